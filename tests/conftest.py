import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def reference_data():
    """The folder of data that this project may not copy."""
    folder = Path(os.environ.get("GLDCONTROL_REFERENCE_DATA", ROOT.parent / "shared")).resolve()
    if not (folder / "frc-reference").is_dir():
        pytest.skip(f"no reference data in {folder}: set GLDCONTROL_REFERENCE_DATA")
    return folder
