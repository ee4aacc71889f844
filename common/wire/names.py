"""Cell names, kept as the bytes that they are in a Hello.

Making a Python string of each of a million names takes longer than bargaining with their cells.
A node seldom needs the strings: an HBS sends the bytes, and the MBS finds them among its own.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

import msgpack

_BLOCK = 1_024
_SEARCH_BYTES = 256


@dataclass(frozen=True, eq=False)
class PackedNames(Sequence[str]):
    """A sequence of names that is unpacked only when one of them is read."""

    size: int
    items: bytes = field(repr=False)
    """The items of a msgpack array, without its header."""
    block_starts: Sequence[int] = field(default=(0,), repr=False)
    """Where every 1,024th name begins in `items`, as far as that is known."""

    @classmethod
    def of(cls, names: Sequence[str]) -> Self:
        blocks = [_pack_items(names[i : i + _BLOCK]) for i in range(0, len(names), _BLOCK)]
        return cls(len(names), b"".join(blocks), [0, *accumulate(map(len, blocks))])

    def as_array(self) -> bytes:
        """Just what msgpack makes of the list of names."""
        return _array_header(self.size) + self.items

    def find(self, part: "PackedNames") -> int | None:
        """The position at which `part` stands here as one unbroken range, if that is found."""
        offset = self.items.find(part.items[:_SEARCH_BYTES])
        if offset < 0 or not self.items.startswith(part.items, offset):
            return None
        start, end = self._position(offset), self._position(offset + len(part.items))
        return start if start is not None and end == start + len(part) else None

    def _position(self, offset: int) -> int | None:
        """How many names come before this byte. None if it lies inside a name."""
        block = bisect_right(self.block_starts, offset) - 1
        gap = self.items[self.block_starts[block] : offset]
        unpacker = msgpack.Unpacker()
        unpacker.feed(gap)
        before = list(unpacker)
        return min(block * _BLOCK + len(before), self.size) if _pack_items(before) == gap else None

    @cached_property
    def unpacked(self) -> tuple[str, ...]:
        names: tuple[str, ...] = msgpack.unpackb(self.as_array(), use_list=False)
        return names

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        return self.unpacked[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self.unpacked)


def _array_header(size: int) -> bytes:
    header: bytes = msgpack.Packer(buf_size=8).pack_array_header(size)
    return header


def _pack_items(names: Sequence[str]) -> bytes:
    try:
        packed: bytes = msgpack.packb(names)
    except UnicodeEncodeError:  # Names go on the wire as UTF-8.
        packed = msgpack.packb(names, unicode_errors="replace")
    return packed[len(_array_header(len(names))) :]
