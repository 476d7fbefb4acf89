"""Set the hosting capacity of imported feeders against a search with OpenDSS, and time it on the IEEE 8500 feeder.

    python benchmarks/hosting.py electricdss-tst/Version8/Distrib {opendss,speed,tuning} [--imports DIR]

The folder comes from github.com/dss-extensions/electricdss-tst, and is only read. The code was written against the
feeders of `TUNING` and seed 0. Those of `PUBLISHED` were first run, with seed 1, when it was finished, and `METHOD`
says what changed after that. The IEEE 8500 feeder is not a blind case: the speed was tuned on it, and it showed that
the network had left out the impedance of switches.
"""

import argparse
import tempfile
import time
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime, timedelta
from math import sqrt
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from publish import Row, show, store

from gldcontrol.analyses.hosting.by_bus import BusStudy, hosting_capacity
from gldcontrol.analyses.hosting.settings import HostingSettings
from gldcontrol.opendss.importing import import_feeder
from gldcontrol.opendss.reading import read_circuit
from gldcontrol.runner.study.prepare import prepare_study

TUNING = {"IEEE 13": "IEEETestCases/13Bus/IEEE13Nodeckt.dss", "EPRI 7": "EPRITestCircuits/ckt7/Master_ckt7.dss"}
PUBLISHED = {
    "IEEE 123": "IEEETestCases/123Bus/IEEE123Master.dss",
    "EPRI 5": "EPRITestCircuits/ckt5/Master_ckt5.dss",
}
LARGE = "IEEETestCases/8500-Node/Master.dss"
BUSES, TUNING_BUSES, TIMED_BUSES = 30, 4, 5
START, HOURS = datetime(2025, 7, 7, 9, 15, tzinfo=UTC), 6
"""The steps end from 10:15 to 15:15, when the hourly load shapes are the same in both programs."""
MOST_KW = 20_000

METHOD = """
Each feeder is [imported](opendss.md) and run from 09:15 to 15:15 on 7 July in hourly steps, and [`gldcontrol
hosting`](hosting.md) adds PV within its default limits. The reference shares none of that code. OpenDSS solves the
original scripts at every one of those hours, lets its own taps and capacitors settle and then holds them, and a
bisection finds the least capacity. It applies the same rules, and the ratings that an import keeps, which are neither
the default 400 A of a line nor the kVA of a regulator. {limits}

IEEE 123 is a severe case, and not a blind one. Its bus 83 lies 0.00004 pu under range A before anything is added, and
limits every bus. In the first run only 8 of the 30 passed, and the others were 55 % too high, because imported
regulators had the engine's default resistance and lacked windings of very small impedance. The import was mended for
that. On the IEEE 13 feeder, which was used for tuning and has such a voltage too, differences of up to 7 % were seen
before that mend.
"""

SPEED_METHOD = """
The IEEE 8500 feeder has constant loads and runs for two minutes. Its time is the processor time of the whole study of
PV at all {buses:,} primary buses, with the run and the engine's confirmation. The engine's search is the same search by
secants on the frozen copy, already loaded, and takes {solutions:.1f} power flows a bus where a bisection to 0.1 % would
take over ten. It is timed on {timed} seeded buses, and each is scaled to all. Without that copy, each of those power
flows would be a run of the scenario, which is timed once.
"""


class OpenDssSearch:
    """The rules of docs/hosting.md, written again for OpenDSS. `nodes` is the import's `voltages.csv`."""

    def __init__(self, master: Path, nodes: pd.DataFrame, buses: list[str], hours: list[float]) -> None:
        self.dss = dss = read_circuit(master).dss
        served = {dss.CktElement.BusNames()[0].partition(".")[0].lower() for _ in dss.Loads}
        self.trial_loads = {bus: self._add_trial_loads(bus, nodes[nodes["bus"] == bus]) for bus in buses}
        dss.Text.Command("set mode=yearly number=1 stepsize=1s maxiterations=200 tolerance=1e-7")
        dss.Text.Command("set controlmode=static")
        self.positions = {hour: self._settled_positions(hour) for hour in hours}
        self.held = self.positions[hours[-1]]
        dss.Text.Command("set controlmode=off")
        number_of = {name.lower(): at for at, name in enumerate(dss.Circuit.AllNodeNames())}
        self.at, self.against = (
            np.array([number_of.get(f"{bus}.{node}", -1) for bus, node in zip(nodes["bus"], nodes[key], strict=True)])
            for key in ("node", "against_node")
        )
        self.base_v = np.where(self.against >= 0, sqrt(3), 1) * nodes["base_v"].to_numpy()
        self.low_pu = np.where(nodes["base_v"] > 600, 0.975, 0.95)
        self.bus, self.is_served = nodes["bus"].to_numpy(), nodes["bus"].isin(served).to_numpy()
        self.conductors, self.ratings_a = self._ratings()
        self.worst_alone = np.max([self.solve(hour, buses[0], 0) for hour in hours], axis=0)

    def _settled_positions(self, hour: float) -> list[str]:
        """Let the controls act at this hour, and return the commands that bring their positions back."""
        dss = self.dss
        dss.Solution.DblHour(hour)
        dss.Solution.Solve()
        commands = [f"edit capacitor.{each.Name()} states={list(map(int, each.States()))}" for each in dss.Capacitors]
        for name, winding in [(control.Transformer(), control.TapWinding()) for control in dss.RegControls]:
            dss.Transformers.Name(name)
            dss.Transformers.Wdg(winding)
            commands.append(f"edit transformer.{name} wdg={winding} tap={dss.Transformers.Tap()}")
        return commands

    def _add_trial_loads(self, bus: str, nodes: pd.DataFrame) -> list[str]:
        names = []
        for node, against, base_v in nodes[["node", "against_node", "base_v"]].itertuples(index=False):
            names.append(f"trial_{bus}_{node}")
            place = f"bus1={bus}.{node}.{against} kv={base_v * (sqrt(3) if against else 1) / 1000}"
            law = "kw=0 pf=1 model=1 vminpu=0.5 vlowpu=0.4 vmaxpu=2 status=fixed"
            self.dss.Text.Command(f"new load.{names[-1]} phases=1 {place} {law}")
        return names

    def _ratings(self) -> tuple[list[int], np.ndarray]:
        """The rated conductors, by their places among all currents."""
        dss, amps = self.dss, {}
        for line in dss.Lines:
            if (line.NormAmps(), line.EmergAmps()) != (400, 600):
                amps[f"line.{line.Name()}"] = line.NormAmps()
        regulated = {control.Transformer() for control in dss.RegControls}
        for transformer in dss.Transformers:
            transformer.Wdg(1)
            if transformer.Name() not in regulated:
                amps[f"transformer.{transformer.Name()}"] = (
                    transformer.kVA() / transformer.kV() / sqrt(dss.CktElement.NumPhases())
                )
        elements = dss.PDElements
        firsts = np.cumsum([0, *np.multiply(elements.AllNumConductors(), elements.AllNumTerminals())])
        rated = {
            first + phase: amps[name.lower()]
            for name, first, phases in zip(elements.AllNames(), firsts, elements.AllNumPhases(), strict=False)
            if name.lower() in amps
            for phase in range(phases)
        }
        return list(rated), np.array(list(rated.values()))

    def solve(self, hour: float, bus: str, kw: float) -> np.ndarray:
        """Each voltage, its negative, and each loading, with this much PV at a bus."""
        dss = self.dss
        for command in set(self.positions[hour]).difference(self.held):
            dss.Text.Command(command)
        self.held = self.positions[hour]
        self._set_kw(bus, kw)
        dss.Solution.DblHour(hour)
        dss.Solution.Solve()
        volts = np.append(np.array(dss.Circuit.AllBusVolts()).view(complex), 0)
        voltage_pu = abs(volts[self.at] - volts[self.against]) / self.base_v
        amps = abs(np.array(dss.PDElements.AllCurrents()).view(complex)[self.conductors])
        values = np.concatenate([voltage_pu, -voltage_pu, amps / self.ratings_a])
        self._set_kw(bus, 0)
        if not dss.Solution.Converged():
            dss.Text.Command("init")
            return np.full_like(values, np.inf)
        return values

    def _set_kw(self, bus: str, kw: float) -> None:
        for name in self.trial_loads[bus]:
            self.dss.Loads.Name(name)
            self.dss.Loads.kW(-kw / len(self.trial_loads[bus]))

    def capacity_kw(self, bus: str) -> float:
        hours = list(self.positions)
        counts = [2 * len(self.bus), len(self.conductors)]
        stated = np.concatenate([np.full(len(self.bus), 1.05), -self.low_pu, np.ones(counts[1])])
        worst = self.worst_alone
        allowed = np.where(worst > stated, worst + np.repeat([0.001, 0.01], counts), stated)
        allowed[: counts[0]][~np.tile(self.is_served | (self.bus == bus), 2)] = 1e9

        def fits(hour: float, kw: float) -> bool:
            return bool((self.solve(hour, bus, kw) <= allowed).all())

        least_kw = 10.0
        while least_kw < MOST_KW and fits(hours[0], least_kw):
            least_kw = min(3 * least_kw, MOST_KW)
        for hour in (hours[0], hours[-1], *hours[1:-1]):
            if not fits(hour, least_kw):
                low_kw, high_kw = 0.0, least_kw
                while high_kw - low_kw > 1e-3 * high_kw + 1e-3:
                    middle_kw = (low_kw + high_kw) / 2
                    low_kw, high_kw = (middle_kw, high_kw) if fits(hour, middle_kw) else (low_kw, middle_kw)
                least_kw = (low_kw + high_kw) / 2
        return least_kw


def imported_scenario(master: Path, folder: Path, step_s: int, steps: int) -> Path:
    if not (folder / "feeder.glm").exists():
        import_feeder(master, folder)
    span = f"start = {START.isoformat()}\nstop = {(START + timedelta(seconds=steps * step_s)).isoformat()}"
    (path := folder / "scenario.toml").write_text(f'[simulator]\nmodel = "feeder.glm"\n[time]\n{span}\nstep = {step_s}')
    return path


def against_opendss(name: str, master: Path, folder: Path, is_tuning: bool) -> tuple[Row, str]:
    """Return the differences, and a sentence on what limits the PV."""
    seed, count = (0, TUNING_BUSES) if is_tuning else (1, BUSES)
    scenario = imported_scenario(master, folder, 3600, HOURS)
    nodes = pd.read_csv(folder / "voltages.csv", dtype={"bus": str}).dropna(subset="object")
    nodes = nodes.astype({"against_node": int})
    objects = nodes.groupby("bus")["object"].first()
    sample = objects.iloc[np.random.default_rng(seed).choice(len(objects), count, replace=False)]
    hours = [(START - datetime(2025, 1, 1, tzinfo=UTC)) / timedelta(hours=1) + step for step in range(1, HOURS + 1)]
    reference = OpenDssSearch(master, nodes, list(sample.index), hours)
    table = hosting_capacity(scenario, buses=list(sample), confirm=0).buses.set_index("bus").loc[sample]
    table["opendss_kw"] = [reference.capacity_kw(bus) for bus in sample.index]
    errors = 100 * abs(table["kw"] / table["opendss_kw"] - 1)
    print(table.assign(error=errors).to_string(), flush=True)
    row = Row(f"{name}: difference from OpenDSS, %", list(errors), f"buses drawn with seed {seed}", False, 2, at_most=5)
    limits = ", ".join(f"`{limit}` at {buses}" for limit, buses in Counter(table["limit"]).most_common())
    broken = f" (already broken at {total})" if (total := table["already_broken"].sum()) else ""
    return row, f"The limit on {name} is {limits}{broken}."


def cpu_s() -> float:
    """Of this process and all its children, whether they have ended or not."""
    own = psutil.Process()
    ended = own.cpu_times().children_user + own.cpu_times().children_system
    return time.process_time() + ended + sum(sum(each.cpu_times()[:4]) for each in own.children(recursive=True))


def speed(master: Path, folder: Path) -> tuple[list[Row], dict[str, float]]:
    scenario = imported_scenario(master, folder, 60, 2)
    began_s = cpu_s()
    study = BusStudy(prepare_study(scenario, {"simulator.timeout": 600}), HostingSettings(hours=(0, 24)))
    buses = study.choose((), primary=True)
    rerun_s = -cpu_s()
    study.run(progress=False)
    rerun_s += cpu_s()
    capacities = study.screen(buses)
    result = study.result(capacities, confirm=5)
    total_s = cpu_s() - began_s
    print(f"{total_s:.1f} s", result.buses["limit"].value_counts(), result.confirmation, *result.warnings, sep="\n")

    timed = [buses[at] for at in np.random.default_rng(1).choice(len(buses), TIMED_BUSES, replace=False)]
    each_s = []
    with closing(study.engine_search(capacities[timed[0]].time_s, timed)) as engine:
        engine.load()
        for bus in timed:
            began_s = cpu_s()
            print(bus, capacities[bus], engine.capacity(bus, first_kw=10), flush=True)
            each_s.append(cpu_s() - began_s)
    ratios = [seconds * len(buses) / total_s for seconds in each_s]
    solutions = (engine.solutions - 1) / len(timed)
    rerun_ratio = rerun_s * solutions * len(buses) / total_s
    errors = list(100 * result.confirmation["error"].abs())
    rows = [
        Row("IEEE 8500, all primary buses: time, s", [total_s], "one run", False, 0, at_most=300),
        Row("IEEE 8500: the engine's search at one bus, s", each_s, "seeded buses", False, 2),
        Row("IEEE 8500: times quicker than the engine's search", ratios, "seeded buses", False, 0, at_least=100),
        Row("IEEE 8500: times quicker than a run for each trial", [rerun_ratio], "one run", False, 0, at_least=100),
        Row("IEEE 8500: difference from the engine, %", errors, "the confirmed buses", False, 2, at_most=5),
    ]
    return rows, {"buses": len(buses), "timed": len(timed), "solutions": solutions}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeders", type=Path)
    parser.add_argument("part", choices=["opendss", "speed", "tuning"], help="Tuning stores nothing.")
    parser.add_argument("--imports", type=Path, help="Keep the imports here, and use those that are there.")
    arguments = parser.parse_args()
    command = f"python benchmarks/hosting.py electricdss-tst/Version8/Distrib {arguments.part}"
    with tempfile.TemporaryDirectory() as scratch:

        def folder(name: str) -> Path:
            return Path(arguments.imports or scratch, name.lower().replace(" ", "-"))

        if arguments.part == "speed":
            rows, facts = speed(arguments.feeders / LARGE, folder("IEEE 8500"))
            store("hosting_speed", "Speed of hosting capacity", command, SPEED_METHOD.format(**facts), rows)
        else:
            is_tuning = arguments.part == "tuning"
            cases = [
                against_opendss(name, arguments.feeders / master, folder(name), is_tuning)
                for name, master in (TUNING if is_tuning else PUBLISHED).items()
            ]
            rows, limits = [row for row, _ in cases], " ".join(sentence for _, sentence in cases)
            if not is_tuning:
                store("hosting", "Hosting capacity", command, METHOD.format(limits=limits), rows)
    show(rows)


if __name__ == "__main__":
    main()
