"""The assets that a run or a sweep shows must be replaced, what that costs, and what control defers."""

from gldcontrol.analyses.upgrades.study import Upgrades, find_upgrades

__all__ = ["Upgrades", "find_upgrades"]
