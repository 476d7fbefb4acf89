"""Modbus TCP: `holding:100:int16`, `input:30:float32:swapped`, `coil:3`, `discrete:3` and `sunspec:701.W`."""

import logging
import re
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from gldcontrol.errors import InputError
from gldcontrol.hardware import sunspec
from gldcontrol.hardware.link import NoAnswer, Refused
from gldcontrol.hardware.settings import DeviceSettings

_PORT = 502
_FORMATS = {
    "int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "int64": ">q", "uint64": ">Q",
    "float32": ">f", "float64": ">d",
}  # fmt: skip
_ADDRESS = re.compile(rf"(holding|input):(\d+):({'|'.join(_FORMATS)})(:swapped)?|(coil|discrete):(\d+)")
_SUNSPEC = "sunspec:"
_LARGEST_EXPONENT = 10

logging.getLogger("pymodbus").addHandler(logging.NullHandler())  # The run reports a lost link once, in its own words.


class _Place(NamedTuple):
    table: str
    register: int
    type: str = ""
    swapped: bool = False
    """The low word comes first."""
    exponent: int = 0
    unimplemented: float | None = None


class ModbusLink:
    def __init__(self, settings: DeviceSettings) -> None:
        self._settings = settings
        self._client: ModbusTcpClient | None = None
        self._models: dict[int, int] | None = None

    def check(self, address: str, written: bool) -> None:
        if address.startswith(_SUNSPEC):
            writable = sunspec.point(address.removeprefix(_SUNSPEC)).writable
        else:
            writable = _parsed(address).table in ("holding", "coil")
        if written and not writable:
            raise InputError(f"{address} can only be read")

    def read(self, address: str) -> float:
        return self._read(self._place(address))

    def write(self, address: str, value: float) -> None:
        place = self._place(address)
        if place.table == "coil":
            self._ask(lambda client: client.write_coil, place.register, bool(value))
            return
        raw = value / 10.0**place.exponent
        try:
            packed = struct.pack(_FORMATS[place.type], raw if "float" in place.type else round(raw))
        except (struct.error, OverflowError):
            raise Refused(f"{value:g} does not fit its {place.type}") from None
        words = list(struct.unpack(f">{len(packed) // 2}H", packed))
        self._ask(lambda client: client.write_registers, place.register, words[::-1] if place.swapped else words)

    def release(self, address: str, found: float) -> None:
        self.write(address, found)

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = self._models = None

    def _place(self, address: str) -> _Place:
        if not address.startswith(_SUNSPEC):
            return _parsed(address)
        point = sunspec.point(address.removeprefix(_SUNSPEC))
        if self._models is None:
            self._models = sunspec.scan(lambda register, count: self._words("holding", register, count))
        if (start := self._models.get(point.model)) is None:
            raise Refused(f"the device has no SunSpec model {point.model}, only {', '.join(map(str, self._models))}")
        exponent = point.exponent
        if point.exponent_offset is not None:  # Some inverters change it as they run.
            exponent = int(self._read(_Place("holding", start + point.exponent_offset, "int16")))
            if abs(exponent) > _LARGEST_EXPONENT:
                raise Refused("the device gives no scale factor for it")
        return _Place("holding", start + point.offset, point.type, False, exponent, point.unimplemented)

    def _read(self, place: _Place) -> float:
        if not place.type:
            coil = place.table == "coil"
            reply = self._ask(lambda client: client.read_coils if coil else client.read_discrete_inputs, place.register)
            return float(reply.bits[0])
        words = self._words(place.table, place.register, struct.calcsize(_FORMATS[place.type]) // 2)
        packed = struct.pack(f">{len(words)}H", *(words[::-1] if place.swapped else words))
        (raw,) = struct.unpack(_FORMATS[place.type], packed)
        if raw == place.unimplemented:
            raise Refused("the device has no value for it")
        return float(raw * 10**place.exponent if place.exponent >= 0 else raw / 10**-place.exponent)

    def _words(self, table: str, register: int, count: int) -> list[int]:
        reply = self._ask(lambda client: getattr(client, f"read_{table}_registers"), register, count=count)
        if len(reply.registers) != count:
            raise Refused(f"the device gives {len(reply.registers)} registers for {count}")
        return list(reply.registers)

    def _ask(self, method: Callable[[ModbusTcpClient], Any], *arguments: Any, **keywords: Any) -> Any:
        settings = self._settings
        host, port = str(settings.host), settings.port or _PORT
        self._client = self._client or ModbusTcpClient(host, port=port, timeout=settings.timeout, retries=0)
        try:
            reply = method(self._client)(*arguments, device_id=settings.unit, **keywords)
        except (ModbusException, OSError):
            self.close()  # A late reply must not be taken for that to the next request.
            raise NoAnswer(f"no answer from {host}:{port}") from None
        if reply.isError():
            raise Refused(f"the device answers with Modbus exception {reply.exception_code}")
        return reply


def _parsed(address: str) -> _Place:
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[2] or match[6]) > 0xFFFF:
        raise InputError(f"write {address!r} like holding:100:int16, input:30:float32, coil:3 or sunspec:701.W")
    return _Place(match[1] or match[5], int(match[2] or match[6]), match[3] or "", bool(match[4]))
