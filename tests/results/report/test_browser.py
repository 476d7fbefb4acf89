"""The page in headless Chromium, with markup in every name that comes from a user."""

import html
import json
import os
import re
import subprocess

import pytest
from studios import chromium

from gldcontrol.features import BUILT_IN
from gldcontrol.results.metrics import write_metrics
from gldcontrol.results.report import write_report

HAS_AUCTIONS = "transactive" in BUILT_IN
MARKUP = "<b class=planted>&amp;%{x}<img src=x onerror=console.error(1)>\"'"
NAME = f"</script><!--<script>{MARKUP}<a href='#planted'>x</a>"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync --enable-logging=stderr --virtual-time-budget=3000 --dump-dom"
)
# Uses the page as a reader would, and leaves what it saw in the title.
READER = """<script>(async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const texts = (selector) => all(selector).map((node) => node.textContent);
  const plots = () => all("figure > .plot");
  const seen = { marks: plots().map((plot) => plot.querySelectorAll(".js-line, .box").length) };
  seen.titles = texts("figcaption b");
  seen.ticks = texts(".ytick text");
  seen.firstTime = plots()[0].data[0].x[0];
  const houses = all("select").at(-1);
  houses.selectedIndex = 1;
  houses.dispatchEvent(new Event("change"));
  seen.house = houses.value;
  await Plotly.relayout(plots()[0], { "xaxis.range[0]": "2017-07-06 00:02", "xaxis.range[1]": "2017-07-06 00:04" });
  seen.zoomed = plots().at(-1).layout.xaxis.range;
  Plotly.Fx.hover(plots()[0], [{ curveNumber: 0, pointNumber: 2 }, { curveNumber: 1, pointNumber: 2 }]);
  seen.hover = texts(".hoverlayer text");
  seen.planted = all(".planted, img, svg a, tspan[style*=bold]").length;
  all("#runs button")[0].click();
  seen.loadsLeft = plots()[0].data.length;
  document.title = JSON.stringify(seen);
})()</script>"""


def bid(step, readings, recorder, time_s):
    if HAS_AUCTIONS and step % 5 == 0:
        from gldcontrol.transactive.results.settlement import MONEY

        bids = {"side": ["buy", "buy", "sell"], "price_usd_per_kwh": [0.3, 0.05, 0.1], "quantity_kw": [2.0, 3.0, 4.0]}
        recorder.add_rows("a&amp;%{x}_bids", time_s, bids)
        clearing = {"price_usd_per_kwh": 0.1, "quantity_kw": 2.0, "congested": False, "feeder": "m", "limit_kw": 4.0}
        clearing |= {"period_s": 300, "feeder_property": "measured_real_power", **dict.fromkeys(MONEY, 0.0)}
        recorder.add_rows("a&amp;%{x}_clearings", time_s, clearing)
        recorder.add_rows("users_own_clearings", time_s, {"congested": True})


@pytest.fixture(scope="module")
def browsed(write_run, tmp_path_factory):
    browser = chromium()
    folder = tmp_path_factory.mktemp("browser")
    plain = write_run(folder / MARKUP, 2, 10, tag=NAME, warnings=[NAME], scenario={NAME: NAME})
    write_metrics(plain)
    market = write_run(folder / "market", 2, 10, tag=NAME, seed=2, edit=bid, status="failed", error={"message": NAME})
    write_report([plain, market], page := folder / "report.html")
    page.write_bytes(page.read_bytes() + READER.encode())
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}", page.as_uri()]
    elsewhere = os.environ | {"TZ": "Asia/Tokyo"}
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, env=elsewhere, check=True)
    assert not [line for line in result.stderr.splitlines() if "CONSOLE" in line]
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", result.stdout, re.S)[1]))


def test_every_chart_is_drawn(browsed):
    assert all(browsed["marks"])
    wanted = {"Real power into the feeder", "Prices", "Voltage at the meters", "Indoor air", "Battery power"}
    assert wanted | {"Bill of each meter", "Net power"} <= set(browsed["titles"])
    assert ("Bids in a&amp;%{x}" in browsed["titles"]) == HAS_AUCTIONS
    assert browsed["firstTime"] == "2017-07-06 00:01:00", "the run's zone, and not the reader's"


def test_names_stay_text(browsed):
    assert browsed["planted"] == 0
    assert browsed["house"] == f"h{NAME}1"
    assert MARKUP in browsed["ticks"]
    assert any(text.startswith(f"{MARKUP}: load") for text in browsed["hover"]), browsed["hover"]


def test_charts_zoom_together_and_a_run_can_be_hidden(browsed):
    assert browsed["zoomed"] == ["2017-07-06 00:02", "2017-07-06 00:04"]
    assert browsed["loadsLeft"] == 1
