"""The list of the audit's checks, and its verdict as metrics.json and the table `audit` hold it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from gldcontrol.core.addresses import Addresses, merged
from gldcontrol.errors import some_of
from gldcontrol.features import contributions
from gldcontrol.feeder.description import Feeder
from gldcontrol.results.audit import customers, network, ratings, storage, voltages
from gldcontrol.results.audit.findings import AuditCheck, Finding
from gldcontrol.results.folder import OBJECT
from gldcontrol.results.metrics.groups import LAST, MetricGroup, Metrics, metric_value
from gldcontrol.results.metrics.readings import Absent
from gldcontrol.results.metrics.sheet import ABSENT, Sheet
from gldcontrol.results.reader import Reader

AUDIT = "audit"
"""The name of the group of metrics, and of the table of findings."""

# A fault that the first of these find often causes findings in the later ones, so it is named first.
_CORE_CHECKS = (
    voltages.HOUSE_BASES,
    voltages.REGULATOR_TAPS,
    ratings.INVERTER_RATINGS,
    ratings.CHARGER_RATINGS,
    voltages.METER_VOLTAGES,
    storage.TANK_TEMPERATURES,
    storage.TANK_ENERGY,
    storage.BATTERY_ENERGY,
    storage.EV_ENERGY,
    network.LOSSES,
    network.FEEDER_BALANCE,
    customers.METER_BALANCE,
    network.BILLS,
)
_BEFORE_CAUSE = " Likely cause: "
_COLUMNS = (OBJECT, "check", *Finding._fields[1:])


def audit_checks() -> list[AuditCheck]:
    return [*_CORE_CHECKS, *contributions(AuditCheck)]


def audit_readings(feeder: Feeder) -> Addresses:
    """Return what a run records for the audit."""
    return merged(check.readings(feeder) for check in audit_checks())


def audit(run: Reader, sheet: Sheet) -> None:
    """Make every check, and give the number of findings of each. One that was not judged is absent, with its reason."""
    found: dict[str, list[Finding]] = {}
    unjudged: dict[str, str] = {}
    for check in (check for check in audit_checks() if _concerns(check, run)):
        findings: list[Finding] = []
        try:
            if found.get(check.after):
                raise Absent(f"it would only repeat the finding of {check.after}")
            for finding in check.judge(run, sheet):
                findings.append(finding)
        except Absent as reason:
            if not findings:
                unjudged[check.name] = str(reason)
                continue
        found[check.name] = findings
    rows = [(finding.object, name, *finding[1:]) for name, findings in found.items() for finding in findings]
    sheet.listing(AUDIT, _COLUMNS, rows)
    if found:
        counts = {name: len(findings) for name, findings in found.items()}
        sheet.total(AUDIT, passed=not rows, findings=len(rows), not_judged=len(unjudged), **counts)
    else:
        sheet.absent(AUDIT, ["passed"], "none of the checks could be judged")
    if rows:
        sheet.total(AUDIT, messages=[_message(findings) for findings in found.values() if findings])
    for name, why in unjudged.items():
        sheet.absent(AUDIT, [name], why)


def _concerns(check: AuditCheck, run: Reader) -> bool:
    """Without a catalog, nothing tells that the feeder has no object of a kind, so every core check is tried."""
    return bool(check.applies(run)) or (check in _CORE_CHECKS and not run.catalog)


def _message(findings: Sequence[Finding]) -> str:
    """Tell the first finding of a check in full, and name the objects of its others."""
    first, others = findings[0], [finding.object for finding in findings[1:]]
    also = f" The same check fails at {some_of(others)}." if others else ""
    return f"{first.finding}.{also}{_BEFORE_CAUSE}{first.cause}. Remedy: {first.remedy}."


class Message(NamedTuple):
    """What one check found, for a page or a terminal."""

    runs: str
    """The labels of the runs that have it."""
    seen: str
    advice: str
    """The likely cause and the remedy."""


def shared_messages(metrics_by_run: Mapping[str, Metrics]) -> list[Message]:
    """Return the messages of these runs. One that several of them have is given once."""
    labels: dict[str, list[str]] = {}
    for label, metrics in metrics_by_run.items():
        for text in _messages(metrics):
            labels.setdefault(text, []).append(label)
    parts = ((some_of(runs), *text.rpartition(_BEFORE_CAUSE)) for text, runs in labels.items())
    return [Message(runs, seen, (before + advice).strip()) for runs, seen, before, advice in parts]


def _messages(metrics: Metrics) -> list[str]:
    return list(metric_value(metrics, "audit.messages") or ())


def finding_count(metrics: Metrics) -> int:
    return int(metric_value(metrics, "audit.findings") or 0)


def counted(findings: int) -> str:
    return f"{findings:,} finding{'s' * (findings != 1)}"


def outcome(metrics: Metrics) -> str:
    """Give the verdict in a few words."""
    if metric_value(metrics, "audit.passed") is None:
        return "not judged"
    if count := finding_count(metrics):
        return counted(count)
    gaps = metric_value(metrics, "audit.not_judged")
    return f"passed, with {gaps} check{'s' * (gaps > 1)} not judged" if gaps else "passed"


def why_unaudited(metrics: Metrics) -> str:
    """Return the reason why a run has no verdict, or nothing if it has one."""
    if AUDIT in metrics:
        return ""
    usual = "an earlier release of gldcontrol made it" if metrics.keys() - {ABSENT} else "it has no metrics"
    return str(metrics.get(ABSENT, {}).get("audit.passed", usual))


def _warnings(metrics: Metrics) -> Iterator[str]:
    return (f"audit: {message}" for message in _messages(metrics))


METRICS = MetricGroup((AUDIT,), audit, order=LAST + 1, warnings=_warnings)
