from contextlib import closing

from gldcontrol.cli.options import Assignments, ScenarioFile, overrides


def check(scenario: ScenarioFile, assignments: Assignments = None) -> None:
    """List a scenario's problems, or say what it will do. Nothing is run or written."""
    from gldcontrol.formats.printable import printable
    from gldcontrol.study import Study
    from gldcontrol.study.account import account

    study = Study(scenario, overrides(assignments))
    with closing(study.site.simulator):
        print(printable("\n".join(account(study))))
    warnings = len(study.warnings)
    print("\nno problems found" + (f", {warnings} warning{'s' * (warnings > 1)}" if warnings else ""))
