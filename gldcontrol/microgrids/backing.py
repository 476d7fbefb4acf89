"""Whether real inverters and batteries stand behind the energy that a forming bus supplies.

The bus is an ideal source. A real island has grid-forming inverters in its place, which answer at once, while a
controller answers a step later. So what the bus supplies counts as a loan from the batteries. It is granted only
within their spare rating and their charge, and it must be paid back by power that the bus later absorbs.
"""

from dataclasses import dataclass

import numpy as np

from gldcontrol.core.arrays import Array, Floats


def real_limit_w(rating_va: Floats, reactive_var: Floats) -> Floats:
    """The real power that is left to inverters which supply these vars."""
    return np.sqrt(np.maximum(rating_va**2 - reactive_var**2, 0))


def overload_w(total_va: Array, rating_va: Floats) -> Floats:
    """The real power that inverters would have to give up, to carry all of an island's power within their rating."""
    return np.asarray(np.maximum(total_va.real - real_limit_w(rating_va, total_va.imag), 0))


@dataclass
class EnergyLoans:
    """The account of what the forming buses have borrowed from the batteries.

    Each element is one phase of one forming bus, since single-phase inverters cannot help another phase.
    """

    owed_wh: Floats
    unbacked_wh: Floats
    spilled_wh: Floats
    """Absorbed while nothing was owed. It earns no credit, since no battery has stored it."""

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "EnergyLoans":
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape))

    def post(self, formed_wh: Floats, spare_wh: Floats, stock_wh: Floats) -> None:
        """One step, in which the batteries had room for `spare_wh` more within their rating."""
        supplied_wh, absorbed_wh = np.maximum(formed_wh, 0), np.maximum(-formed_wh, 0)
        lent_wh = np.clip(np.minimum(spare_wh, stock_wh - self.owed_wh), 0, supplied_wh)
        repaid_wh = np.minimum(absorbed_wh, self.owed_wh)
        self.unbacked_wh += supplied_wh - lent_wh
        self.spilled_wh += absorbed_wh - repaid_wh
        self.owed_wh += lent_wh - repaid_wh

    def close(self, ended: Array) -> None:
        """What an island still owes at its end came from nowhere."""
        self.unbacked_wh += np.where(ended, self.owed_wh, 0)
        self.owed_wh = np.where(ended, 0, self.owed_wh)
