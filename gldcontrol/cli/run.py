import gldcontrol
from gldcontrol.cli.options import Assignments, Out, ScenarioFile, overrides


def run(scenario: ScenarioFile, out: Out = None, assignments: Assignments = None) -> None:
    """Run a scenario and write its run folder."""
    from gldcontrol.cli.summary import print_summary
    from gldcontrol.results.report import REPORT

    finished = gldcontrol.run(scenario, out, overrides=overrides(assignments))
    print_summary({scenario.stem: finished.metrics})
    print(f"results: {finished.path}")
    if (finished.path / REPORT).exists():
        print(f"report:  {finished.path / REPORT}")
