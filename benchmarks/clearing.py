"""Time one clearing of 100,000 synthetic bids, beside a sort of their prices. Exits with 1 above 50 ms."""

import sys
import time
import timeit
from collections.abc import Callable

import numpy as np

from gldcontrol.transactive.clearing import clear

BIDS = 100_000
TARGET_MS = 50


def median_ms(work: Callable[[], object]) -> float:
    # CPU time, so that other programs on the machine do not count.
    return 1000 * float(np.median(timeit.repeat(work, timer=time.process_time, number=1, repeat=15)))


def measure(name: str, sellers: int, decimals: int) -> float:
    rng = np.random.default_rng(1)
    price, quantity = rng.normal(0.1, 0.03, BIDS).round(decimals), rng.uniform(1, 6, BIDS)
    if sellers == 1:
        price[0], quantity[0] = 0.05, quantity.sum() / 2
    book = price[sellers:], quantity[sellers:], price[:sellers], quantity[:sellers]
    clear_ms, sort_ms = median_ms(lambda: clear(*book, price_cap=3.78)), median_ms(lambda: np.argsort(price))
    print(f"{name:28}{clear_ms:6.1f} ms{clear_ms / sort_ms:6.1f} x np.argsort")
    return clear_ms


if __name__ == "__main__":
    slowest_ms = max(
        measure("One feeder", sellers=1, decimals=15),
        measure("Half of the bids sell", sellers=BIDS // 2, decimals=15),
        measure("The same, in whole cents", sellers=BIDS // 2, decimals=2),
    )
    sys.exit(slowest_ms >= TARGET_MS)
