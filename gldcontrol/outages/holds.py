"""Stopping the devices that have no supply, and giving them their settings back when it returns."""

from collections.abc import Callable, Sequence

import numpy as np

from gldcontrol.core.addresses import OWN, Addresses, Values
from gldcontrol.core.arrays import Array, Bools
from gldcontrol.formats.values import is_given


class Hold:
    """One setting of the devices that need it while they are dead."""

    def __init__(self, prop: str, names: Sequence[str], value: float | str, scheduled: Bools) -> None:
        self.prop, self.names, self._value = prop, np.array(names, object), value
        self._scheduled = scheduled
        """Those that follow a schedule of the model, for no controller has commanded them."""
        self.held = np.zeros(len(names), bool)
        self.meant = self.nothing()
        """What the held ones would have now."""
        self._ever_held = self.held

    def nothing(self) -> Array:
        count = len(self.names)
        return np.full(count, "", object) if isinstance(self._value, str) else np.full(count, np.nan)

    def commands(self, asked: Array, dead: Bools, read: Callable[[Addresses], Values]) -> Array:
        """What to write, in place of what the controllers have asked."""
        given = is_given(asked)
        dying, reviving = dead & ~self.held, self.held & ~dead
        self._scheduled = self._scheduled & ~given
        self._ever_held = self._ever_held | dead
        # The server follows a schedule only until the first write.
        following = self._scheduled & self._ever_held
        for prop, which in ((self.prop, dying), (OWN + self.prop, following)):
            if which.any():
                self.meant[which] = read({prop: list(self.names[which])})[prop].real
        self.meant[given] = asked[given]
        self.held = dead
        written, passed = self.nothing(), (given | reviving | following) & ~dead
        written[passed] = self.meant[passed]
        written[dying] = self._value
        return written
