"""What a protocol must offer."""

from typing import Protocol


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
