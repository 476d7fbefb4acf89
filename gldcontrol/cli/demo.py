import gldcontrol
from gldcontrol.cli.options import Out

_HOUSES = 12


def demo(out: Out = None) -> None:
    """Run a day of an example feeder with and without control."""
    from gldcontrol.cli.summary import print_summary
    from gldcontrol.glm.generate import write_study
    from gldcontrol.results.folder import claim_folder

    folder = claim_folder(out, "demo")
    write_study(folder / "study", _HOUSES)
    print(
        f"One summer day of {_HOUSES} synthetic houses in GridLAB-D, without control and under NIST's FRC\n", flush=True
    )
    runs = {name: gldcontrol.run(folder / "study" / f"{name}.toml", folder / name) for name in ("baseline", "frc")}
    print_summary({name: run.metrics for name, run in runs.items()})
    print(f"\nresults, and the study to edit: {folder}")
