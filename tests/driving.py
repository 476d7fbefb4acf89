"""Drive any controller with given readings and no simulator."""

import re
from dataclasses import replace
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from gldcontrol.control import Setup
from gldcontrol.core.catalog import Catalog
from gldcontrol.core.clock import Clock
from gldcontrol.core.ports import Step
from gldcontrol.core.signals import Signal
from gldcontrol.feeder.description import Feeder
from gldcontrol.scenario.selection import select

PHOENIX = ZoneInfo("America/Phoenix")


def seconds(time, zone=PHOENIX):
    """The instant of an ISO time, which is local unless it has an offset."""
    moment = datetime.fromisoformat(time)
    return int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


def series(start, values, interval_s=3600, zone=PHOENIX):
    """A signal of evenly spaced values."""
    starts_s = seconds(start, zone) + interval_s * np.arange(len(values))
    return Signal(starts_s, starts_s + interval_s, np.array(values, dtype=float))


class Driver:
    """Sets a controller up, steps it, and holds it to the ports that it declared."""

    def __init__(self, controller, houses, start, stop, *, signals=None, catalog=None, zone=PHOENIX, step_s=60, seed=1):
        self.controller = controller
        self.clock = Clock(seconds(start, zone), seconds(stop, zone), step_s, zone)
        self.signals = signals or {}
        self.warnings = []
        rng = np.random.default_rng(seed)
        catalog = catalog or Catalog()
        narrowed = partial(select, catalog=catalog, seed=seed)
        setup = Setup(
            "test", self.clock, houses, Feeder(catalog), self.signals, rng, self.warnings.append, (), narrowed
        )
        ports = controller.setup(setup)
        self._full = {_short(port): port for port in ports.reads}
        reads, writes = ({_short(port): points for port, points in by.items()} for by in (ports.reads, ports.writes))
        self.ports = replace(ports, reads=reads, writes=writes)

    def step(self, time, **readings):
        """Commands by port at an ISO time or an instant. NaN is no command, and so is a reading that is not given."""
        time_s = seconds(time, self.clock.zone) if isinstance(time, str) else time
        assert readings.keys() <= self.ports.reads.keys()
        given = {
            self._full[name]: np.broadcast_to(readings.get(name, np.nan), len(points.objects))
            for name, points in self.ports.reads.items()
        }
        signals = {name: float(signal.at(time_s)) for name, signal in self.signals.items()}
        commands = self.controller.step(Step(self.clock.local(time_s), time_s, signals, given))
        commands = {_short(port): value for port, value in commands.items()}
        self.published = {name: value for name, value in commands.items() if name not in self.ports.writes}
        assert self.published.keys() <= {*self.ports.signals, *self.ports.tables}
        return {
            name: _checked(commands[name], points) for name, points in self.ports.writes.items() if name in commands
        }

    def run(self, **readings):
        """Commands by port over the whole clock, a row for each step, with readings that stay the same."""
        clock = self.clock
        steps = [self.step(time_s, **readings) for time_s in range(clock.start_s, clock.stop_s, clock.step_s)]
        none = {name: np.full(len(points.objects), np.nan) for name, points in self.ports.writes.items()}
        return {name: np.array([commands.get(name, none[name]) for commands in steps]) for name in none}


def _short(port):
    """A port without the kind of its device."""
    return re.sub(r"(?<![^.])(thermostat|water_heater|battery|pv|ev|zip_load|meter)\.(?=\w+$)", "", port)


def _checked(values, points):
    values = np.ma.asarray(values)
    assert values.shape == (len(points.objects),)
    if values.dtype.kind not in "fiu":
        return values.astype(object).filled("")
    low, high = points.bounds or (-np.inf, np.inf)
    sent = values.compressed()
    assert np.all((low <= sent) & (sent <= high)), f"{points.property} outside {points.bounds}: {sent}"
    return values.astype(float).filled(np.nan)
