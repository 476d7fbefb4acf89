"""Several simulators behind the interface of one, loaded and stepped at the same time."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gldcontrol.core.addresses import Addresses, Values
from gldcontrol.simulators.concurrent import Calls, about
from gldcontrol.simulators.interface import Assignment, Simulator
from gldcontrol.simulators.joining import Split, joined

FEEDERS = "feeders"
"""The folder of the run in which each model has a folder for its engine and log."""
_GRACE_S = 2.0
"""After a fault, the other engines get this long to finish their step, so that they can flush their recorders."""


class Composite:
    def __init__(self, parts: Mapping[str, Simulator]) -> None:
        self.parts = parts
        self.overview = joined({name: part.overview for name, part in parts.items()})
        self._calls = Calls()
        self._stepping = False

    def open(self, assignment: Assignment) -> None:
        self._commanded = Split(assignment.commanded)
        self._warnings: dict[str, list[str]] = {name: [] for name in self.parts}
        self._warn = assignment.warn

        def open_part(name: str, part: Simulator) -> None:
            commanded, folder = self._commanded.addresses(name), assignment.folder / FEEDERS / name
            warn = self._warnings[name].append
            part.open(replace(assignment, commanded=commanded, folder=folder, warn=warn, is_part=True))

        self._each(open_part)

    def _each(self, call: Callable[[str, Simulator], Any]) -> dict[str, Any]:
        """Warnings are passed on afterwards, so that their order does not depend on which feeder was quickest."""
        results = self._calls.run({name: partial(call, name, part) for name, part in self.parts.items()})
        for name, warnings in self._warnings.items():
            while warnings:
                self._warn(about(name, warnings.pop(0)))
        return results

    def missing(self, addresses: Addresses) -> Addresses:
        return self._lacking(addresses, lambda part, share: part.missing(share))

    def unwritable(self, addresses: Addresses) -> Addresses:
        return self._lacking(addresses, lambda part, share: part.unwritable(share))

    def _lacking(self, addresses: Addresses, ask: Callable[[Simulator, Addresses], Addresses]) -> Addresses:
        split = Split(addresses)
        answers = self._each(lambda name, part: ask(part, share) if (share := split.addresses(name)) else {})
        lacking = {}
        for prop, names in addresses.items():
            absent = {f"{feeder}/{name}" for feeder, answer in answers.items() for name in answer.get(prop, ())}
            lacking[prop] = [name for name in names if name in absent or not self._has_feeder(name)]
        return {prop: names for prop, names in lacking.items() if names}

    def _has_feeder(self, name: str) -> bool:
        feeder, _, own_name = name.partition("/")
        return feeder in self.parts and bool(own_name)

    def begin(self, reads: Addresses) -> Values:
        self._reads = Split(reads)
        return self._reads.gather(self._each(lambda name, part: part.begin(self._reads.addresses(name))))

    def step(self, commands: Values) -> Values:
        self._stepping = True
        return self._reads.gather(self._each(lambda name, part: part.step(self._commanded.share(name, commands))))

    def facts(self) -> dict[str, Any]:
        each = {name: part.facts() for name, part in self.parts.items()}
        facts: dict[str, Any] = {"kind": FEEDERS, FEEDERS: each}
        if engines := sorted({part["engine"] for part in each.values() if "engine" in part}):
            facts["engine"] = ", ".join(engines)
            facts["write_delay_s"] = max(part.get("write_delay_s") or 0 for part in each.values())
        if notes := [about(name, part["note"]) for name, part in each.items() if "note" in part]:
            facts["note"] = "; ".join(notes)
        return facts

    def close(self) -> None:
        closing = Calls()
        try:
            self._calls.settle(_GRACE_S if self._stepping else 0)
        finally:
            try:
                closing.run({name: part.close for name, part in self.parts.items()})
            except Exception:
                closing.settle()
                raise
