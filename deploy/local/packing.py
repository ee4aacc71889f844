"""What passes between a launcher and its processes: msgpack, with arrays and typed messages."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

import msgpack
import numpy as np

from common.protocol import events
from common.wire.names import PackedNames
from deploy.external import PricesSent, TariffSent, Transmission
from deploy.local import control

_MANY = 1_000
_ANY_TEXT = "surrogatepass"
"""Keeps a file name that is not UTF-8 as it is."""
_CLASSES: dict[str, Any] = {
    name: kind for name, kind in (vars(events) | vars(control)).items() if is_dataclass(kind)
} | {kind.__name__: kind for kind in (PackedNames, PricesSent, TariffSent, Transmission)}
"""Only these are ever made from what another process sends."""


def pack(value: object) -> bytes:
    try:  # Strict UTF-8 is several times faster.
        packed: bytes = msgpack.packb(value, default=_to_plain)
    except UnicodeEncodeError:
        packed = msgpack.packb(value, default=_to_plain, unicode_errors=_ANY_TEXT)
    return packed


def unpack(data: bytes | bytearray) -> Any:
    return msgpack.unpackb(data, object_hook=_from_plain, unicode_errors=_ANY_TEXT)


class Stream:
    """Turns chunks of a byte stream back into the values that were packed into it."""

    def __init__(self) -> None:
        self._unpacker = msgpack.Unpacker(
            object_hook=_from_plain, max_buffer_size=0, read_size=1024, unicode_errors=_ANY_TEXT
        )

    def feed(self, chunk: bytes) -> Iterator[Any]:
        self._unpacker.feed(chunk)
        values: Iterator[Any] = self._unpacker
        return values


def _to_plain(value: Any) -> dict[str, Any]:
    if type(value).__name__ in _CLASSES:
        return {"class": type(value).__name__, "fields": vars(value)}
    floats = np.ascontiguousarray(value, "<f8")
    flat = floats.reshape(-1)
    bits = flat.view("<u8")
    if len(flat) > _MANY and (bits == bits[0]).all():  # As noise and peak powers often are.
        return {"all equal": float(flat[0]), "shape": floats.shape}
    return {"float64": flat.data, "shape": floats.shape}


def _from_plain(mapping: dict[str, Any]) -> Any:
    if "class" in mapping:
        return _CLASSES[mapping["class"]](**mapping["fields"])
    if "all equal" in mapping:
        return np.full(mapping["shape"], mapping["all equal"])
    if "float64" in mapping:
        return np.frombuffer(mapping["float64"], "<f8").reshape(mapping["shape"])
    return mapping
