"""BACnet/IP: `analog-value:1`, or another property than the present value, as in `loop:1:setpoint`.

A device is named by its address, so there is no Who-Is, and our socket is not allowed to broadcast.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from typing import Any

from bacpypes3.apdu import AbortPDU, ErrorRejectAbortNack
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.basetypes import PropertyIdentifier
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Double, Null, ObjectIdentifier, Real
from bacpypes3.vendor import get_vendor_info

from gldcontrol.errors import InputError
from gldcontrol.hardware.link import NoAnswer, Refused
from gldcontrol.hardware.settings import DeviceSettings

_PORT = 47808
_VALUE = "present-value"
_OUR_INSTANCE = 4194302
_FAULT = 1
"""Its place among the status flags."""


class BacnetLink:
    def __init__(self, settings: DeviceSettings) -> None:
        self._settings = settings
        self._device = f"{settings.host}:{settings.port or _PORT}"
        self._runner: asyncio.Runner | None = None
        self._has: dict[tuple[str, str], bool] = {}

    def check(self, address: str, written: bool) -> None:
        _parsed(address)

    def read(self, address: str) -> float:
        name, prop, _ = _parsed(address)
        value = self._read(name, prop)
        if prop == _VALUE and self._offers(name, "status-flags") and self._read(name, "status-flags")[_FAULT]:
            raise Refused("the device flags it as faulty")
        try:
            return float(value)
        except (TypeError, ValueError):
            raise Refused("it holds no number") from None

    def write(self, address: str, value: float) -> None:
        _, _, kind = _parsed(address)
        self._write(address, value if issubclass(kind, Real | Double) else round(value))

    def release(self, address: str, found: float) -> None:
        """A commandable point falls back to whoever had it."""
        name, prop, _ = _parsed(address)
        if prop == _VALUE and self._offers(name, "priority-array"):
            self._write(address, Null(()))
        else:
            self.write(address, found)

    def close(self) -> None:
        runner, self._runner = self._runner, None
        if runner:
            self._link.close()
            runner.close()
            self._socket.close()

    def _read(self, name: str, prop: str) -> Any:
        return self._ask(lambda: self._application.read_property(self._device, name, prop))

    def _write(self, address: str, value: Any) -> None:
        name, prop, _ = _parsed(address)
        priority = self._settings.priority
        self._ask(lambda: self._application.write_property(self._device, name, prop, value, priority=priority))

    def _offers(self, name: str, prop: str) -> bool:
        if (name, prop) not in self._has:
            try:
                self._has[name, prop] = self._read(name, prop) is not None
            except Refused:
                self._has[name, prop] = False
        return self._has[name, prop]

    def _ask(self, request: Callable[[], Awaitable[Any]]) -> Any:
        async def asked() -> Any:
            try:
                return await asyncio.wait_for(request(), self._settings.timeout)
            except ErrorRejectAbortNack as refusal:  # It is no Exception.
                return refusal

        try:
            if self._runner is None:
                self._open()
            assert self._runner is not None
            reply = self._runner.get_loop().run_until_complete(asked())
        except (TimeoutError, OSError) as error:
            self.close()  # Or the stack would repeat an old write later.
            raise NoAnswer(f"no answer from {self._device}{f' ({error})' * bool(str(error))}") from None
        if isinstance(reply, AbortPDU):
            raise NoAnswer(f"no answer from {self._device} ({reply})")
        if isinstance(reply, ErrorRejectAbortNack):
            raise Refused(f"the device answers {reply}")
        return reply

    def _open(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((str(self._settings.local), 0))
        except OSError:
            self._socket.close()
            raise
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._runner.get_loop().run_until_complete(self._stack())

    async def _stack(self) -> None:
        host, port = self._socket.getsockname()
        local = IPv4Address(f"{host}/32:{port}")
        device = DeviceObject(objectIdentifier=("device", _OUR_INSTANCE), objectName="gldcontrol")
        self._application = application = Application()
        application.asap = ApplicationServiceAccessPoint(device, application.device_info_cache)
        application.nsap = NetworkServiceAccessPoint()
        bind(NetworkServiceElement(), application.nsap)
        bind(application, application.asap, application.nsap)
        self._link = NormalLinkLayer(local, bind_socket=self._socket)
        application.nsap.bind(self._link, address=local)


def _parsed(address: str) -> tuple[str, str, type]:
    """The object, the property and its type."""
    kind, _, rest = address.partition(":")
    instance, _, prop = rest.partition(":")
    try:
        name, prop = ObjectIdentifier(f"{kind},{int(instance)}"), prop or _VALUE
        datatype = get_vendor_info(0).get_object_class(name[0]).get_property_type(PropertyIdentifier(prop))
    except (ValueError, TypeError, AttributeError):
        datatype = None
    if datatype is None:
        raise InputError(f"write {address!r} like analog-value:1 or loop:1:setpoint, with a standard type and property")
    return f"{kind},{instance}", prop, datatype
