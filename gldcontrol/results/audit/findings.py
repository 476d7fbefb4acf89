"""How a check of the audit is declared, and what it reports.

A check sets two independent readings against each other, such as a battery's charge and its inverter's power. It
yields a `Finding` for each object at which they disagree by more than a stated tolerance. If the run lacks what it
needs, it raises `Absent`, and is then "not judged". It may do so after it has judged some of its objects.

A feature lists its own `AuditCheck` in its `feature.py`, and records what that needs through its extension's probes.
"""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from gldcontrol.core.addresses import Addresses
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader


class Finding(NamedTuple):
    """Something that is wrong at one object. It becomes a row of the table `audit`."""

    object: str
    figure: float
    limit: float
    """The figure that would still have passed."""
    unit: str
    finding: str
    """What was seen, as a clause that names the object and the figure."""
    cause: str
    """The likely cause, as a clause."""
    remedy: str
    """What to do, as an imperative."""


@dataclass(frozen=True)
class AuditCheck:
    """One check of the audit."""

    name: str
    """Its key under `audit` in metrics.json, and its name in the column `check` of the table."""
    title: str
    judge: Callable[[Reader, Sheet], Iterable[Finding]]
    """Takes the run and its metrics so far."""
    _: KW_ONLY
    applies: Callable[[Reader], object] = lambda run: True
    """Whether the run has anything of the kind. If it has not, the check is left out, which is no gap in the audit."""
    readings: Callable[[Feeder], Addresses] = lambda feeder: {}
    """What every run must record for it, beyond the readings of the metrics."""
    after: str = ""
    """The name of an earlier check. If that one has a finding, this one would only repeat it, and is not judged."""
