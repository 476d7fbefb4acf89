"""What a protocol must offer."""

from typing import Protocol

from gldcontrol.core.extras import require_extra
from gldcontrol.hardware.settings import DeviceSettings


class NoAnswer(Exception):
    """The link is lost."""


class Refused(Exception):
    """The device answers, but not with a value or a consent."""


class DeviceLink(Protocol):
    """Making one opens nothing. It connects when it is used, and again after a loss."""

    def check(self, address: str, written: bool) -> None:
        """Raise InputError for an address that cannot be meant."""

    def read(self, address: str) -> float: ...

    def write(self, address: str, value: float) -> None: ...

    def release(self, address: str, found: float) -> None:
        """Undo our writes. `found` is the value from before the first."""

    def close(self) -> None: ...


def link_to(settings: DeviceSettings) -> DeviceLink:
    if settings.protocol == "modbus":
        require_extra("modbus", "Modbus", "pymodbus", "sunspec2")
        from gldcontrol.hardware.modbus import ModbusLink

        return ModbusLink(settings)
    require_extra("bacnet", "BACnet", "bacpypes3")
    from gldcontrol.hardware.bacnet import BacnetLink

    return BacnetLink(settings)
