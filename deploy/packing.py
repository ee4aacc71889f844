"""msgpack with numpy arrays, for what passes between the launcher and its own processes."""

from typing import Any

import msgpack
import numpy as np

_ANY_TEXT = "surrogatepass"
"""Keeps a file name that is not UTF-8 as it is."""


def pack(value: object) -> bytes:
    packed: bytes = msgpack.packb(value, default=_from_array, unicode_errors=_ANY_TEXT)
    return packed


def unpack(data: bytes | bytearray) -> Any:
    return msgpack.unpackb(data, object_hook=_to_array, unicode_errors=_ANY_TEXT)


class Stream:
    """Turns chunks of a byte stream back into the values that were packed into it."""

    def __init__(self) -> None:
        self._unpacker = msgpack.Unpacker(
            object_hook=_to_array, max_buffer_size=0, read_size=1024, unicode_errors=_ANY_TEXT
        )

    def feed(self, chunk: bytes) -> list[Any]:
        self._unpacker.feed(chunk)
        return list(self._unpacker)


def _from_array(array: Any) -> dict[str, Any]:
    floats = np.ascontiguousarray(array, "<f8")
    return {"float64": floats.tobytes(), "shape": floats.shape}


def _to_array(mapping: dict[str, Any]) -> Any:
    if "float64" in mapping:
        return np.frombuffer(mapping["float64"], "<f8").reshape(mapping["shape"])
    return mapping
