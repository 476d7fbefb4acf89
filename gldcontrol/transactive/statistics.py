"""The rolling mean and deviation of a market's price, against which every bid is measured."""

import math

import numpy as np

from gldcontrol.errors import InputError


class PriceStatistics:
    """`mean` and `stdev` of the last `window_periods` prices, the latest included.

    The window starts filled with `init_price`. The deviation is the population's, and is `init_stdev` until that many
    prices have come. An ignored price takes its place in the window without counting. While the window holds nothing
    else, both statistics keep their last values.
    """

    def __init__(
        self,
        window_periods: int,
        init_price: float,
        init_stdev: float,
        price_cap: float = math.inf,
        ignore_pricecap: bool = False,
        ignore_failedmarket: bool = False,
    ) -> None:
        if window_periods < 1:
            raise InputError("the statistics window must be at least one period long")
        if not math.isfinite(init_price):
            raise InputError(f"init_price must be a number, not {init_price}")
        if not 0 <= init_stdev < math.inf:
            raise InputError(f"init_stdev must be a number of 0 or more, not {init_stdev}")
        self.mean = init_price
        self.stdev = init_stdev
        self._window = np.full(window_periods, init_price, dtype=np.float64)
        self._periods = 0
        self._ignored_from = price_cap if ignore_pricecap else math.inf
        self._ignore_failedmarket = ignore_failedmarket

    def add(self, price: float, failed: bool = False) -> None:
        """Take in one period's price. `failed` says that its clearing was a FAILURE."""
        if not math.isfinite(price):
            raise InputError(f"a market price must be a number, not {price}")
        ignored = abs(price) >= self._ignored_from or (failed and self._ignore_failedmarket)
        self._window[self._periods % len(self._window)] = math.nan if ignored else price
        self._periods += 1
        counted = self._window[~np.isnan(self._window)]
        if not len(counted):
            return
        # Measured from one of the prices, a constant price has exactly itself as mean and 0 as deviation.
        offsets = counted - counted[0]
        self.mean = float(counted[0] + offsets.mean())
        if self._periods >= len(self._window):
            self.stdev = float(offsets.std())
