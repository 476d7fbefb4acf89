"""Finding what the programs' controllers left in a run, whatever the scenario calls them."""

from typing import Any

from gldcontrol.results.reader import Reader


def controllers_with_table(run: Reader, kind: str, table_name: str) -> dict[str, dict[str, Any]]:
    """Return the settings of a run's controllers of one kind, by their tables. `table_name` has `{controller}` in it.

    A controller that is muted, as in a baseline, leaves no table and is not among them.
    """
    controllers, tables = run.manifest.get("scenario", {}).get("controllers") or {}, run.tables()
    by_table = {table_name.format(controller=name): settings for name, settings in controllers.items()}
    return {table: settings for table, settings in by_table.items() if table in tables and settings.get("kind") == kind}
