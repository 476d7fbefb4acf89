"""What the client costs without the engine: a step for 100,000 houses, memory, and start-up. Exits with 1 on a miss."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.addresses import merged
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.signals import Signal
from gldcontrol.feeder.description import Feeder, houses_in
from gldcontrol.frc import Frc, FrcSettings
from gldcontrol.results.recorder import Recorder
from gldcontrol.runner.wiring import WiredController, Wiring, commanded_by
from gldcontrol.scenario.selection import select
from gldcontrol.transactive.auction import Auction
from gldcontrol.transactive.settings import AuctionSettings

HOUSES, STEPS = 100_000, 24
START_S = int(datetime(2025, 7, 7, tzinfo=UTC).timestamp())
GLDCONTROL = [sys.executable, "-m", "gldcontrol"]
RANGES = {
    "air_temperature": (74, 81),
    "own_cooling_setpoint": (74, 77),
    "heating_setpoint": (55, 65),
    "own_tank_setpoint": (120, 130),
    "mass_heat_capacity": (3000, 9000),
    "UA": (300, 700),
    "measured_voltage_1": (114, 126),
    "hvac_load": (3, 5),
    "cooling_demand": (3, 5),
    "fan_design_power": (300, 600),
    "thermostat_deadband": (1, 2),
    "thermostat_cycle_time": (120, 120),
    "measured_real_power": (3000 * HOUSES, 3000 * HOUSES),
    "measured_real_energy": (0, 0),
}
"""The synthetic readings are drawn evenly from these."""


def population(houses):
    """Each house has a meter, a water heater and a battery."""
    rows = [("head", "meter", "", {"bustype": "SWING"})]
    for n in range(houses):
        rows += [(f"meter_{n}", "triplex_meter", "", {}), (f"house_{n}", "house", f"meter_{n}", {})]
        rows += [(f"inverter_{n}", "inverter", f"meter_{n}", {"four_quadrant_control_mode": "CONSTANT_PQ"})]
        rows += [(f"heater_{n}", "waterheater", f"house_{n}", {}), (f"battery_{n}", "battery", f"inverter_{n}", {})]
    return Catalog((name, kind, number, *rest) for number, (name, kind, *rest) in enumerate(rows))


def auction(**bidders):
    """The limit binds, and a period is a step, so that every step clears."""
    table = {"period": 3600, "init_stdev": 0.05, "capacity_reference_bid_price": "real_time"}
    table |= {"max_capacity_reference_bid_quantity": 2.5 * HOUSES}
    return Auction(AuctionSettings.model_validate(table | {"bidders": {"b": {"simple_mode": "HOUSE_COOL", **bidders}}}))


def reading(prop, count, rng):
    if prop == "system_mode":
        return rng.choice(np.array(["COOL", "OFF"], object), count)
    return rng.uniform(*RANGES[prop], count)


def step_ms(controller, catalog, houses):
    """The median CPU time of deciding, and of writing the rows, over each hour of a day."""
    clock, rng = Clock(START_S, START_S + STEPS * 3600, 3600, UTC), np.random.default_rng(1)
    hours_s = START_S + 3600 * np.arange(-24, 48)
    price = Signal(hours_s, hours_s + 3600, np.tile(0.05 + 0.1 * (np.arange(24) == 17), 3))
    signals, narrowed = {"day_ahead": price, "real_time": price}, partial(select, catalog=catalog, seed=1)
    ports = controller.setup(Setup("c", clock, houses, Feeder(catalog), signals, rng, print, select=narrowed))
    member = WiredController("c", controller, ports)
    measured = merged([member.addresses(ports.reads)])
    wiring, took_s = Wiring([member], measured, commanded_by([member]), clock), []
    with tempfile.TemporaryDirectory() as folder:
        recorder = Recorder(Path(folder), clock, {})
        for time_s in range(clock.start_s, clock.stop_s, clock.step_s):
            readings = {prop: reading(prop, len(names), rng) for prop, names in measured.items()}
            began_s = time.process_time()
            decisions = wiring.decide(time_s, dict.fromkeys(signals, float(price.at(time_s))), readings)
            decided_s = time.process_time()
            for table, columns in decisions.rows:
                recorder.add_rows(table, time_s, columns)
            took_s.append((decided_s - began_s, time.process_time() - decided_s))
            assert any(np.isfinite(array).all() for array in decisions.commands.values() if array.dtype == float)
        recorder.finish("complete")
    deciding_s, writing_s = np.transpose(took_s)
    return 1000 * np.median(deciding_s), 1000 * deciding_s.max(), 1000 * writing_s.mean()


def steps():
    catalog = population(HOUSES)
    houses, met = houses_in(catalog), True
    cases = {"FRC": Frc(FrcSettings()), "auction": auction(), "auction, use_override": auction(use_override=True)}
    for title, controller in cases.items():
        median_ms, worst_ms, writing_ms = step_ms(controller, catalog, houses)
        stored = f", and {writing_ms:.0f} ms to store its rows" if title != "FRC" else ""
        print(f"{title}: {median_ms:.0f} ms a step for {HOUSES:,} houses (worst {worst_ms:.0f} ms){stored}")
        met &= median_ms < 100
    return met


def usage(*arguments):
    """The resources of one command, with its bytecode cached as after a normal installation."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    process = subprocess.Popen([*GLDCONTROL, *map(str, arguments)], stdout=subprocess.DEVNULL, env=environment)
    _, status, used = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0
    return used


def write_replay(folder, houses, days):
    """FRC on synthetic voltages, which stand still so that the input is the same for any span."""
    (folder / "tapes").mkdir(parents=True)
    for n in range(houses):
        tape = folder / "tapes" / f"a_mtr_{n}.measured_voltage_1.player"
        tape.write_text(f"2025-07-07 00:00:00,{114 + n % 12}\n")
    table = [f"a_hse_{n},75,4,0.5,12,{n % 60},130" for n in range(houses)]
    (folder / "houses.csv").write_text(
        "\n".join(["house,tcsp,offset_limit,lambda,tau,minute_delay,tank_setpoint", *table])
    )
    hours = [datetime.fromtimestamp(START_S + 3600 * hour, UTC) for hour in range(24 * 31)]
    (folder / "prices.csv").write_text("".join(f"{h.isoformat()},{0.2 if h.hour == 17 else 0.05}\n" for h in hours))
    (folder / "frc.toml").write_text(
        f'[time]\nstart = 2025-07-07T00:00:00\nstop = 2025-07-{7 + days:02}T00:00:00\nstep = 60\ntimezone = "UTC"\n'
        '[simulator]\nreplay = "tapes"\n[prices]\nday_ahead = "prices.csv"\nreal_time = "prices.csv"\n'
        '[controllers.frc]\nhouses = "houses.csv"\n'
    )
    return folder / "frc.toml"


def memory():
    with tempfile.TemporaryDirectory() as scratch:
        peaks_mb = []
        for days in (1, 10):
            scenario = write_replay(Path(scratch, str(days)), 1000, days)
            peak = usage("run", scenario, "--out", scenario.parent / "run").ru_maxrss
            peaks_mb.append(peak / (1e6 if sys.platform == "darwin" else 1e3))
    short_mb, long_mb = peaks_mb
    print(f"peak memory: {short_mb:.0f} MB for a day, {long_mb:.0f} MB for ten, {long_mb / short_mb:.2f} times")
    return long_mb < 1.1 * short_mb


def start():
    cpu_s = statistics.median(sum(usage("--help")[:2]) for _ in range(7))
    print(f"gldcontrol --help: {cpu_s:.2f} s")
    return cpu_s < 0.3


if __name__ == "__main__":
    parts = {"start": start, "memory": memory, "steps": steps}  # A child's peak memory starts at that of its parent.
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(parts), help="default: all")
    chosen = parser.parse_args().part
    met = [measure() for name, measure in parts.items() if chosen in (None, name)]
    sys.exit(not all(met))
