"""What a calibration found."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gldcontrol.analyses.calibration.days import Days


@dataclass(frozen=True)
class Calibration:
    """Every error is of hourly means on the days kept out, with the model before the fit and after it."""

    scenario: Path
    """The scenario in the fitted copy of the study."""
    days: Days
    head: pd.DataFrame
    """The errors of the feeder's `head`, and of `all meters` together, as far as each was measured."""
    transformers: pd.DataFrame
    """The errors of the sum of each service transformer's meters."""
    meters: pd.DataFrame
    hourly: pd.DataFrame
    """The load in kW behind the table `head`. Its columns are pairs, such as `("head", "after")`."""
    hourly_meters: pd.DataFrame
    """The same for each meter."""
    houses: pd.DataFrame
    """What the fit found behind each meter."""
    unfitted: pd.DataFrame
    """Each meter that was not fitted, with its `number` in the file and the `reason`."""
    cautions: list[str]
    notes: list[str]
