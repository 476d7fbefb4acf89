"""Judging an engine's readings, so that no diverged solution is recorded.

Our own server notices a diverged power flow itself. A stock server does not, and all that can be known of it is in the
readings of each step. They also supply the last good voltages where an engine has died without giving any.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.core.arrays import Ints, all_within
from gldcontrol.core.clock import Clock
from gldcontrol.errors import InputError, RunError
from gldcontrol.feeder.divergence import LAST_VOLTAGES, NO_SOLUTION, Evidence, Voltage, explain, voltage_range
from gldcontrol.formats.values import is_given
from gldcontrol.simulators.interface import Overview

_VOLTAGE = re.compile(r"(?:measured_)?voltage_([ABC12])")
_POWERS = ("measured_real_power", "measured_power", "distribution_load", "power_in", "power_out", "power_losses")
_HIGHEST_V, _HIGHEST_VA = 1e7, 1e13
"""No grid on earth reaches these."""
_ENGINES = ("model", "url")
"""The kinds of simulator that solve a power flow. A replay may have gaps, which read as NaN."""


@contextmanager
def no_solution_fails_the_run() -> Iterator[None]:
    """Before the first step, a simulator's errors count as bad input. A power flow without a solution does not."""
    try:
        yield
    except InputError as error:
        if NO_SOLUTION in str(error):
            raise RunError(str(error)) from None
        raise


class ReadingsWatch:
    """The last sound readings of a run, and the commands that followed them."""

    def __init__(
        self, overview: Overview, facts: Mapping[str, Any], reads: Addresses, commanded: Addresses, clock: Clock
    ) -> None:
        self._overview, self._reads, self._commanded, self._clock = overview, reads, commanded, clock
        parts = {f"{name}/": part for name, part in facts.get("feeders", {}).items()} or {"": facts}
        solved = tuple(prefix for prefix, part in parts.items() if part.get("kind") in _ENGINES)
        self._stock = {prefix for prefix, part in parts.items() if part.get("server") == "stock"}
        self._exited: set[str] = set()
        self._judged: dict[str, tuple[Ints, float]] = {}
        for prop, names in reads.items():
            if prop in _POWERS or _VOLTAGE.fullmatch(prop):
                rows = np.flatnonzero([name.startswith(solved) for name in names])
                if rows.size:
                    self._judged[prop] = rows, _HIGHEST_VA if prop in _POWERS else _HIGHEST_V
        self._last_good: tuple[int, Values] | None = None
        self._commands: Values = {}
        self._commands_before: Values = {}

    def judge(self, time_s: int, readings: Values) -> None:
        """Raise RunError if these readings are those of a diverged power flow."""
        if self._judged and not self._are_all_sound(readings):
            self._judge_each(time_s, readings)
        self._last_good = time_s, readings

    def _are_all_sound(self, readings: Values) -> bool:
        """Test all real and imaginary parts at once against the lower of the limits. That settles most steps."""
        joined = np.concatenate([readings[prop] for prop in self._judged])
        return joined.dtype in (float, complex) and all_within(joined.view(float), -_HIGHEST_V / 2, _HIGHEST_V / 2)

    def _judge_each(self, time_s: int, readings: Values) -> None:
        for prop, (rows, highest) in self._judged.items():
            if readings[prop].dtype == object:
                continue
            for row in rows[~(np.abs(readings[prop][rows]) < highest)]:  # NaN fails this test too.
                if self._has_exited(self._reads[prop][row], time_s, readings):
                    continue
                reading = f"{self._reads[prop][row]}.{prop} reads {abs(readings[prop][row]):.3g}"
                lines = explain(self._overview.feeder, self._evidence(), has_no_solution=True)
                raise RunError("\n  ".join([f"{NO_SOLUTION} at {self._clock.label(time_s)}: {reading}", *lines]))

    def _has_exited(self, name: str, time_s: int, readings: Values) -> bool:
        """A stock server exits at its stop time, and the closing readings of its feeder are then all missing."""
        prefix = self._overview.prefix_of(name)
        if time_s == self._clock.stop_s and prefix not in self._exited:
            own = {prop: [each.startswith(prefix) for each in names] for prop, names in self._reads.items()}
            if prefix in self._stock and not any(is_given(readings[p][own[p]]).any() for p in self._judged):
                self._exited.add(prefix)
        return prefix in self._exited

    def note_commands(self, commands: Values) -> None:
        """Keep the commands of the step that is about to be taken."""
        self._commands_before, self._commands = self._commands, commands

    def add_last_voltages(self, error: RunError) -> None:
        """Add the last recorded voltages to an error of this step, unless the engine has given those of that time."""
        evidence = self._evidence()
        recorded = voltage_range(self._overview.feeder, evidence.voltages)
        if recorded and f"{LAST_VOLTAGES}, {evidence.voltages_at}:" not in str(error):
            error.args = (f"{error}\n  the last recorded voltages, {evidence.voltages_at}: {recorded}",)

    def _evidence(self) -> Evidence:
        if self._last_good is None:
            return Evidence()
        time_s, readings = self._last_good
        voltages = [
            Voltage(self._reads[prop][row], found[1], abs(readings[prop][row]))
            for prop, (rows, _) in self._judged.items()
            if (found := _VOLTAGE.fullmatch(prop)) and readings[prop].dtype != object
            for row in rows
        ]
        return Evidence(voltages, f"at {self._clock.label(time_s)}", self._load_kva(readings), self._changed())

    def _load_kva(self, readings: Values) -> dict[str, float]:
        """Return the net real power of the customers behind each transformer, which is the least that it carries."""
        feeder = self._overview.feeder
        customers, load_w = set(feeder.meters), dict.fromkeys(feeder.catalog.of_kind("transformer"), 0.0)
        prop = "measured_real_power"
        for meter, power_w in zip(self._reads.get(prop, ()), readings.get(prop, ()), strict=True):
            if meter in customers and not feeder.meter_of(feeder.feeding.get(meter, "")):
                for transformer in filter(load_w.__contains__, feeder.upstream(meter)):
                    load_w[transformer] += power_w
        return {name: abs(power_w) / 1e3 for name, power_w in load_w.items()}

    def _changed(self) -> dict[str, list[str]]:
        changed = {}
        for prop, values in self._commands.items():
            rows = np.flatnonzero(is_given(values) & (values != self._commands_before.get(prop)))
            if rows.size:
                changed[prop] = [self._commanded[prop][row] for row in rows.tolist()]
        return changed
