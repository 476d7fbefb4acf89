"""Users' packages, put on the path as installed distributions."""

import html
import json
import re
import shutil
import sys
import tomllib

import pytest
from made_runs import HEAD, HOME, folder_of
from studies import ROOT, small_study
from typer.testing import CliRunner

import gldcontrol
from gldcontrol.analyses.sweep.differences import differences
from gldcontrol.cli import app
from gldcontrol.cli.summary import print_comparison
from gldcontrol.results.metrics import headline_figures, warnings_in
from gldcontrol.results.report import write_report
from gldcontrol.scenario.controller_kinds import built_in_kinds, make_controller

EXAMPLE = ROOT / "examples/plugin"
MARKUP = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays a package of one module out as pip does."""
    site, modules = tmp_path / "site", []

    def install(package, module, source, entry_points):
        metadata = site / f"{package.replace('-', '_')}-1.0.dist-info"
        metadata.mkdir(parents=True)
        (site / f"{module}.py").write_text(source, encoding="utf-8")
        (metadata / "METADATA").write_text(f"Name: {package}\nVersion: 1.0\n")
        lines = [f"[{group}]\n{name} = {to}\n" for group, points in entry_points.items() for name, to in points.items()]
        (metadata / "entry_points.txt").write_text("".join(lines))
        monkeypatch.syspath_prepend(site)
        modules.append(module)
        return metadata

    yield install
    for module in modules:
        sys.modules.pop(module, None)


def install_function(install, group, body, name="mine", package="acme", top=""):
    source = f"import numpy as np\nimport pandas as pd\n{top}\ndef function(run):\n    {body}\n"
    return install(package, package, source, {f"gldcontrol.{group}": {name: f"{package}:function"}})


def hand_run(path, peak_kw=8):
    readings = {"measured_real_power": {"head": [0, 1e3 * peak_kw, 2e3]}, "measured_real_energy": {"m": [0, 1e3, 3e3]}}
    return folder_of(path, [*HOME, *HEAD], readings, rows=lambda step: {"signals": {"real_time": 0.1}})


def report_of(*runs):
    """The page without its scripts, and the sections that the scripts are given."""
    write_report([run.path for run in runs], out := runs[-1].path / "report.html")
    page = out.read_text("utf-8")
    data = json.loads(re.search('id="data">(.*?)</script>', page)[1])
    assert MARKUP not in page
    return html.unescape(page[page.index("<body>") : page.index("</main>")]), data["sections"]


def test_the_example_adds_a_controller_metrics_and_a_section(install, tmp_path):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    install(project["name"], "evening_peak", (EXAMPLE / "evening_peak.py").read_text(), project["entry-points"])
    span = ["--set", "time.start=2025-07-07T16:50:00", "--set", "time.stop=2025-07-07T17:20:00"]
    arguments = ["run", str(EXAMPLE / "evening.toml"), "--compare", *span, "--out", str(tmp_path / "run")]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    run = gldcontrol.load(tmp_path / "run")
    assert re.search(r"Evening peak of HVAC \(kW\) +[\d.]+ +[\d.]+ +better", result.output), result.output
    evening_kw = run.measurements["hvac_load"].loc["2025-07-07 17:00":].sum(axis="columns")
    assert run.metrics["evening"] == pytest.approx({"peak_kw": evening_kw.max(), "mean_kw": evening_kw.mean()})
    assert run.manifest["versions"]["gldcontrol-evening-peak"] == "1.0"
    page = (run.path / "report.html").read_text("utf-8")
    assert "This section comes from the package gldcontrol-evening-peak 1.0." in page
    assert "The metrics under evening come from the package gldcontrol-evening-peak 1.0." in page


def test_a_headline_figure_is_shown_and_judged_even_where_the_package_is_gone(install, tmp_path, capsys):
    figure = {"title": MARKUP, "unit": "kW", "decimals": 1, "better": "higher"}
    half = f"{{'value': run.metrics['feeder']['peak_kw'] / 2, **{figure}}}"
    body = f"return {{'half': {half}, 'n': np.int64(3), 'no': np.nan}}"
    metadata = install_function(install, "metrics", body)
    first, second = hand_run(tmp_path / "a", 8), hand_run(tmp_path / "b", 6)
    shutil.rmtree(metadata)
    assert first.metrics["mine"] == {"half": 4.0, "n": 3}
    assert first.metrics["absent"]["mine.no"] == "the package acme gave no value"
    print_comparison({"a": first.path, "b": second.path})
    assert re.search(rf"{re.escape(MARKUP)} \(kW\) +4\.0 +3\.0 +WORSE", capsys.readouterr().out)
    page, _ = report_of(first, second)
    assert MARKUP in page
    assert "packages." not in page, "what is stored about a package is no metric"
    pairs = [({"mine.half": 4.0}, {"mine.half": value}) for value in (3.0, 3.01)]
    assert [each.verdict for each in differences(pairs, headline_figures([first.metrics]))] == ["worse"]


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        ({"top": "import no_such_module"}, "importing acme:function raised ModuleNotFoundError"),
        ({"body": "return (1"}, "raised SyntaxError"),
        ({"body": "return {'a': 1 / 0}"}, r"calling acme:function raised ZeroDivisionError.*\n.*acme.py:5: return"),
        ({"body": "raise SystemExit(3)"}, "raised SystemExit"),
        ({"body": "return 5"}, "it returned int, and should return a dict"),
        ({"body": "return {'a': 1, 'b': 'high'}"}, "b is of the type str"),
        ({"body": "return {'a': np.zeros(2)}"}, "a is of the type ndarray"),
        ({"body": "return {'a': 1j}"}, "a is of the type complex"),
        ({"body": "return {'a': 10 ** 400}"}, "reading its result raised OverflowError"),
        ({"body": "return {'a.b': 1}"}, "its key 'a.b' should begin with a letter"),
        ({"body": "return {'a': {'b': 1}}"}, "should have a value and a title"),
        ({"body": "return {'a': {'value': 1}}"}, "a.title: Field required"),
        ({"body": "return {'a': {'value': 1, 'title': 'A', 'better': 'less'}}"}, "'lower' or 'higher'"),
        ({"body": "return {'a': {'value': 1, 'title': 'A' + chr(10)}}"}, "one line"),
        ({"body": "return {'a': {'value': 1, 'title': 'Peak load', 'unit': 'kW'}}"}, "the summary has a row Peak"),
        ({"name": "bills"}, "gldcontrol has a group of that name"),
        ({"name": "rebound"}, "gldcontrol has a group of that name"),
        ({"name": "absent"}, "gldcontrol has a group of that name"),
        ({"name": "feeder.peak_kw"}, "its name should begin with a letter"),
    ],
)
def test_faulty_metrics_name_their_package_and_cost_nothing_else(install, tmp_path, plugin, message):
    without = hand_run(tmp_path / "without").metrics
    install_function(install, "metrics", **{"body": "return {'total_usd': 0}"} | plugin)
    install_function(install, "metrics", "return {'a': 1}", name="sound", package="other")
    metrics = hand_run(tmp_path / "run").metrics
    (warning,) = warnings_in(metrics)
    assert re.search(f"of the package acme 1.0 are left out: .*{message}", warning), warning
    assert metrics == without | {"sound": {"a": 1}, "packages": metrics["packages"]}


def test_of_two_packages_with_one_name_the_first_keeps_it(install, tmp_path):
    install_function(install, "metrics", "return {'a': 2}", package="zeta")
    install_function(install, "metrics", "return {'a': 1}")
    metrics = hand_run(tmp_path / "run").metrics
    assert metrics["mine"] == {"a": 1}
    assert "zeta 1.0 are left out: the package acme has a group of that name" in next(warnings_in(metrics))


def test_a_section_sets_runs_side_by_side_and_its_text_stays_text(install, tmp_path):
    body = """kw = run.measurements["measured_real_power"]["head"].rename(T) / 1e3
    curve = pd.DataFrame({"up": [1, np.inf, 3], "down": [3, 2, 1]}, pd.Index([0.5, 1, 2], name=T))
    charts = [{"title": T, "y_title": T, "data": kw}, {"title": "Curve", "data": curve}]
    return {"title": T, "text": T, "table": {T: T, "Peak": kw.max() * 1e3 + 0.5}, "charts": charts}"""
    install_function(install, "sections", body, top=f"T = {MARKUP!r}")
    page, sections = report_of(hand_run(tmp_path / "a", 8), hand_run(tmp_path / "b", 6))
    assert f"<h2>{MARKUP}</h2>" in page
    assert re.search(r"Peak<.*8,000\.5<.*6,000\.5<", page, re.S)
    over_time, curve = sections[-1]["charts"]
    assert [(trace["name"], trace["run"]) for trace in over_time["traces"]] == [(MARKUP, 0), (MARKUP, 1)]
    assert (over_time["x_title"], curve["x_title"], len(curve["traces"])) == ("", MARKUP, 4)


def chart(data):
    return f"return {{'title': 'T', 'charts': [{{'title': 'C', 'data': {data}}}]}}"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (f"raise ValueError({MARKUP!r})", f"calling acme:function raised ValueError: {MARKUP}"),
        ("return '<h2>Mine</h2>'", "its result: should be a dict"),
        ("return {'title': 'T', 'html': ''}", "its result.html: Extra inputs are not permitted"),
        ("return {'title': 'T', 'table': {'a': [1]}}", "its result.table.a: should be a text, a real number or None"),
        (chart("[1, 2]"), "its result.charts.0.data: should be a pandas Series or DataFrame"),
        (chart("pd.Series(['a'])"), "its result.charts.0.data: should hold only real numbers"),
        (chart("pd.Series([1], pd.to_datetime(['2020-01-01']))"), "its result.charts.0.data: should be indexed by"),
        (
            chart("pd.Series([1], [pd.Timestamp('0001-01-01', tz='UTC')])"),
            "its result.charts.0.data: should have times",
        ),
        (chart("pd.DataFrame(np.eye(5))"), "its result.charts.0.data: has 5 columns"),
    ],
)
def test_a_faulty_section_names_its_package_and_leaves_the_report_whole(install, tmp_path, caplog, body, message):
    run = hand_run(tmp_path / "run")
    _, without = report_of(run)
    install_function(install, "sections", body)
    page, sections = report_of(run)
    assert f"The section mine of the package acme 1.0 is left out: {message}" in page
    assert message in caplog.text
    assert sections == without


def test_a_section_that_fails_for_one_run_shows_the_others(install, tmp_path):
    install_function(install, "sections", chart("pd.Series([1 / (run.path.name == 'b')])"))
    page, sections = report_of(hand_run(tmp_path / "a"), hand_run(tmp_path / "b"))
    assert "is left out for a: calling" in page
    assert [trace["run"] for trace in sections[-1]["charts"][0]["traces"]] == [1]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_module", "importing acme raised"),
        ("Mine = 5", "acme has no class Mine"),
        ("class Mine:\n def setup(self, setup): 1 / 0\n def step(self, step): pass", "setup raised ZeroDivisionError"),
    ],
)
def test_a_faulty_controller_names_its_package(install, tmp_path, source, message):
    install("acme", "acme", source, {"gldcontrol.controllers": {"mine": "acme:Mine"}})
    with pytest.raises(gldcontrol.InputError, match=rf"controllers.mine \(from the package acme 1.0\): {message}"):
        gldcontrol.run(small_study(tmp_path, "[controllers.mine]"), tmp_path / "run")


def test_a_built_in_kind_outranks_a_package_and_says_so(install, tmp_path):
    kind = next(iter(built_in_kinds()))
    install("acme", "acme", "raise ValueError", {"gldcontrol.controllers": {kind: "acme:Mine"}})
    warnings = []
    controller, _ = make_controller(kind, {}, tmp_path, warnings.append)
    assert type(controller).__module__.startswith("gldcontrol.")
    assert f"acme 1.0 also offers the kind {kind}" in warnings[0]
