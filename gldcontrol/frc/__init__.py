"""NIST's Flexible Resource Controller (NIST Technical Note 2268, section 2)."""

from gldcontrol.frc.controller import Frc
from gldcontrol.frc.settings import FrcSettings

__all__ = ["Frc", "FrcSettings"]
