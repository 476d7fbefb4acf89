"""Any scenario as a Gymnasium environment. It needs the extra `gldcontrol[gym]`."""

from importlib.util import find_spec

if find_spec("gymnasium") is None:
    raise ModuleNotFoundError("gldcontrol.gym needs Gymnasium: pip install 'gldcontrol[gym]'", name="gymnasium")

from gldcontrol.gym.env import FeederEnv

__all__ = ["FeederEnv"]
