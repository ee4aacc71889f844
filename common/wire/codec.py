"""One message is one msgpack array in one frame: [link, version, kind, run, round, fields]."""

from collections.abc import Callable, Iterable
from math import copysign
from struct import Struct
from typing import Any, TypeVar, get_origin

import msgpack
import numpy as np

from common.game.network import Array
from common.game.per_cell import PerCell
from common.wire.messages import KINDS, MOST_WATTS, Envelope, Hello, Refuse
from common.wire.names import PackedNames

VERSION = 1

_T = TypeVar("_T")
_EMPTY_ARRAY = b"\x90"
_HELLO_HEAD_BYTES = 64
_NUMBERS = {kind: number for number, kind in enumerate(KINDS)}
_FORMS: dict[int, tuple[type, list[Any], Any]] = {
    number: (
        kind,
        [tuple if get_origin(field) else field for field in kind.__annotations__.values()],
        getattr(kind, "valid", None),
    )
    for number, kind in enumerate(KINDS)
}
_MOST_ITEMS = 1_000_000
_ONE_FLOAT = Struct("<d")

make: Callable[[type[_T], Iterable[Any]], _T] = tuple.__new__  # type: ignore[assignment]
"""A message or an envelope from all its fields. Their own constructors run Python, and are slow."""


class Dropped(Exception):
    """A message has no effect, and is counted under this reason."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


class OtherVersion(Dropped):
    def __init__(self, link: int, version: int) -> None:
        super().__init__("other version")
        self.link, self.version = link, version


class Encoder:
    """Holds a buffer, so each thread needs its own."""

    def __init__(self) -> None:
        self._pack = msgpack.Packer(buf_size=256).pack

    def encode(self, envelope: Envelope) -> bytes:
        _, link, run, round_, message = envelope
        if type(message) is Hello and isinstance(message.cells, PackedNames):
            head = self.encode(envelope._replace(message=Hello(message.serial, ())))
            return head.removesuffix(_EMPTY_ARRAY) + message.cells.as_array()
        frame: bytes = self._pack((link, VERSION, _NUMBERS[type(message)], run, round_, message))
        return frame


def decode(interface: int, frame: bytes) -> Envelope:
    """The message in a frame. Any frame that is not exactly a valid one raises `Dropped`."""
    try:
        link, version, number, run, round_, fields = msgpack.unpackb(
            frame, use_list=False, max_array_len=_MOST_ITEMS, max_map_len=0, max_ext_len=0
        )
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise Dropped("malformed") from None
    whole = type(link) is type(version) is type(number) is type(run) is type(round_) is int
    if not whole or (link | run | round_) >> 32:
        raise Dropped("malformed")
    if version != VERSION and number != _NUMBERS[Refuse]:
        raise OtherVersion(link, version)
    if number not in _FORMS or type(fields) is not tuple:
        raise Dropped("malformed")
    kind, types, valid = _FORMS[number]
    if [*map(type, fields)] != types:
        fields = _with_floats(fields, types)
    message: Any = make(kind, fields)
    if valid and not valid(message):
        raise Dropped("invalid")
    return make(Envelope, (interface, link, run, round_, message))


def decode_known_hello(interface: int, frame: bytes, known: PackedNames) -> Envelope | None:
    """A Hello for one range of the known names, which stay packed. None for any other frame."""
    head = msgpack.Unpacker(max_buffer_size=_HELLO_HEAD_BYTES, read_size=_HELLO_HEAD_BYTES)
    head.feed(frame[:_HELLO_HEAD_BYTES])
    try:
        for _ in range(head.read_array_header() - 1):
            head.skip()
        head.read_array_header()
        head.skip()
        envelope = decode(interface, frame[: head.tell()] + _EMPTY_ARRAY)
        size = head.read_array_header()
    except (ValueError, msgpack.UnpackException, Dropped):
        return None
    cells = PackedNames(size, frame[head.tell() :])
    if type(envelope.message) is not Hello or known.find(cells) is None:
        return None
    return envelope._replace(message=Hello(envelope.message.serial, cells))


def _with_floats(fields: tuple[Any, ...], types: list[type]) -> list[Any]:
    """Some msgpack writers send a whole float as an integer."""
    pairs = zip(fields, types, strict=False)
    mended = [float(f) if wanted is float and type(f) is int else f for f, wanted in pairs]
    if len(fields) != len(types) or [*map(type, mended)] != types:
        raise Dropped("malformed")
    return mended


def topic(link: int) -> bytes:
    """The bytes that start every frame for a link. No topic is a prefix of another."""
    prefix: bytes = b"\x96" + msgpack.packb(link)
    return prefix


def link_of_topic(prefix: bytes) -> int | None:
    """The link whose own topic this is."""
    is_own = len(prefix) == 6 and prefix.startswith(b"\x96\xce")
    return int.from_bytes(prefix[2:], "big") if is_own else None


def pack_floats(values: Array | float) -> bytes:
    if isinstance(values, float):
        return _ONE_FLOAT.pack(values)
    return values.astype("<f8", copy=False).tobytes()


def unpack_floats(data: bytes, count: int, below: float | None = MOST_WATTS) -> Array:
    """Exactly `count` numbers, none of them negative or NaN. With no bound, any may be inf."""
    if len(data) != 8 * count:
        raise Dropped("invalid")
    array = np.frombuffer(data, "<f8")
    # Read as unsigned integers, floats from 0 up keep their order, and all others lie above them.
    top = array.item(array.view("<u8").argmax())
    if top == 0 and copysign(1.0, top) < 0:  # −0 lies above the others too, and is harmless.
        top = array.max()
    if not (top >= 0 and (below is None or top < below)):
        raise Dropped("invalid")
    return array


def unpack_signed(data: bytes, count: int) -> Array:
    """Exactly `count` numbers of either sign, small enough to be added up."""
    if len(data) != 8 * count or not (np.abs(array := np.frombuffer(data, "<f8")) < 1e300).all():
        raise Dropped("invalid")
    return array


def unpack_per_cell(data: bytes, cells: int) -> PerCell:
    """As `unpack_floats`, but the number of a lone cell is a plain float."""
    if cells == 1 and len(data) == 8 and 0 <= (value := _ONE_FLOAT.unpack(data)[0]) < MOST_WATTS:
        return value
    return unpack_floats(data, cells)


def packed_floats_size(count: int) -> int:
    """The bytes that `count` numbers take in a frame."""
    size = 8 * count
    return size + (2 if size < 2**8 else 3 if size < 2**16 else 5)
