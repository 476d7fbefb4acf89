# This workflow has been checked with actionlint, and has never run.
name: tests

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  # The plain install, and the tests of what differs between systems: processes, locks, pipes and paths.
  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false # Manifests hold the digests of files.
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install .
      - run: gldcontrol run configs/frc.toml --compare --out "$RUNNER_TEMP/run"
      - run: python -m pip install --editable ".[dask,gym,testing]" hypothesis psutil pytest-xdist
      - run: >-
          python -m pytest tests/gym tests/runner/test_lead_in.py tests/runner/test_resume.py
          tests/runner/test_baseline.py tests/simulators/test_branching.py tests/simulators/test_same_physics.py
          tests/server/test_patches.py tests/results/test_run_folder.py tests/results/test_format_1.py
