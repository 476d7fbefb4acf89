"""What the controllers were given that no real one has, as the manifest records it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gldcontrol.errors import some_of
from gldcontrol.results.metrics.groups import MetricGroup, Metrics
from gldcontrol.results.metrics.sheet import Sheet
from gldcontrol.results.reader import Reader

KNOWLEDGE = "knowledge"
_TITLES = {"future": "True future given to", "ideal_readings": "Ideal sensors given to"}


def knowledge(run: Reader, sheet: Sheet) -> None:
    given = run.manifest.get(KNOWLEDGE, {})
    for kind in _TITLES:
        if controllers := [name for name, known in given.items() if known.get(kind)]:
            sheet.total(KNOWLEDGE, **{kind: ", ".join(controllers)})


def knowledge_notes(manifest: Mapping[str, Any]) -> Iterator[str]:
    """Yield a clause for each thing that a controller was given."""
    for name, known in manifest.get(KNOWLEDGE, {}).items():
        if signals := known.get("future"):
            yield f"controllers.{name} had the true future of {some_of(signals)}, which no real controller has"
        if readings := known.get("ideal_readings"):
            yield f"controllers.{name} read {some_of(readings)}, which no real sensor gives"


def _summary_rows(runs: Sequence[Metrics]) -> Iterator[tuple[str, list[str]]]:
    for kind, title in _TITLES.items():
        cells = [metrics.get(KNOWLEDGE, {}).get(kind, "") for metrics in runs]
        if any(cells):
            yield title, [cell or "none" for cell in cells]


METRICS = MetricGroup((KNOWLEDGE,), knowledge, summary_rows=_summary_rows)
