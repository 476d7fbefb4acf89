"""What our server and its clients share: where they find the token, and how messages and their arrays travel.

A message is a dictionary in which each array of numbers is its raw bytes. Over HTTP it is sent as JSON, with those
bytes in base64. Between a run and the engine that it has started, it is sent as it is, over a `Channel`.
"""

import json
import pickle
import socket
import struct
from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import Any

import numpy as np

from gldcontrol.core.addresses import Values
from gldcontrol.core.arrays import Array

API = "/gldcontrol/v1"
TOKEN_VARIABLE = "GLDCONTROL_TOKEN"
_BINARY = {"real": np.dtype("<f8"), "complex": np.dtype("<c16")}
_LENGTH = struct.Struct("<Q")
_PIECE_BYTES = 1 << 16


def encode(values: Mapping[str, Array]) -> dict[str, Any]:
    """Numbers travel as little-endian doubles, which is exact and needs no parsing. Text travels as a list."""
    encoded: dict[str, Any] = {}
    for name, array in values.items():
        if array.dtype.kind == "O":
            encoded[name] = array.tolist()
        else:
            kind = "complex" if array.dtype.kind == "c" else "real"
            encoded[name] = {kind: array.astype(_BINARY[kind], copy=False).tobytes()}
    return encoded


def decode(encoded: Mapping[str, Any]) -> Values:
    """The reverse of `encode`, also after `to_json`. A plain JSON list of numbers is accepted too."""
    values: Values = {}
    for name, item in encoded.items():
        if isinstance(item, list):
            values[name] = np.array(item, dtype=object if str in map(type, item) else float)
        else:
            ((kind, data),) = item.items()
            values[name] = np.frombuffer(data if isinstance(data, bytes) else b64decode(data), _BINARY[kind])
    return values


def to_json(message: Mapping[str, Any]) -> str:
    return json.dumps(message, default=_as_base64)


def _as_base64(data: object) -> str:
    if not isinstance(data, bytes):
        raise TypeError(f"a message cannot hold a {type(data).__name__}")
    return b64encode(data).decode()


class Channel:
    """One end of a pair of sockets, on which the two sides take turns to send a message.

    The pair has no address, so only the two processes that were handed its ends can use it. That is why messages may
    be pickled, and why they need no token.
    """

    def __init__(self, end: socket.socket) -> None:
        self.socket = end
        self._received = bytearray()
        """After Ctrl-C a shutdown does not wait its turn, so it may arrive in one piece with the request before it."""

    def send(self, message: object) -> None:
        data = pickle.dumps(message)
        self.socket.sendall(_LENGTH.pack(len(data)) + data)

    def receive(self) -> Any:
        """Wait for the next message. This raises ConnectionError if the other end has closed."""
        data = self._received
        while len(data) < _LENGTH.size or len(data) < (end := _LENGTH.size + _LENGTH.unpack_from(data)[0]):
            if not (piece := self.socket.recv(_PIECE_BYTES)):
                raise ConnectionResetError
            data += piece
        self._received = data[end:]
        return pickle.loads(memoryview(data)[_LENGTH.size : end])
