import msgpack
import pytest

from common.wire.codec import Encoder, decode, decode_known_hello
from common.wire.messages import BACKHAUL, Envelope, Hello
from common.wire.names import PackedNames

NAMES = tuple(f"Küche {i}" * (1 + i % 5) for i in range(3_000))
KNOWN = PackedNames.of(NAMES)
LINK = 2**31 + 5


def hello_frame(cells, serial=3, version=1):
    return msgpack.packb([LINK, version, 1, 9, 0, [serial, cells]])


@pytest.mark.parametrize("start", [0, 1, 1023, 1024, 2990])
@pytest.mark.parametrize("size", [1, 16, 1024, 3000])
def test_packed_names_make_and_read_the_same_hello_as_plain_ones(start, size):
    cells = NAMES[start : start + size]
    frame = Encoder().encode(Envelope(BACKHAUL, LINK, 9, 0, Hello(3, PackedNames.of(cells))))
    assert frame == hello_frame(cells)
    envelope = decode_known_hello(BACKHAUL, frame, KNOWN)
    assert envelope[:4] == decode(BACKHAUL, frame)[:4]
    assert (envelope.message.serial, tuple(envelope.message.cells)) == (3, cells)
    assert KNOWN.find(envelope.message.cells) == start


def test_any_other_frame_is_left_to_the_strict_decoder():
    whole, next_name = hello_frame(NAMES[:50]), msgpack.packb(NAMES[50])
    others = [whole[:end] for end in range(len(whole))] + [whole + next_name]
    others += [hello_frame(NAMES[:50], serial=0), hello_frame(NAMES[:50], version=2)]
    others += [hello_frame(cells) for cells in (NAMES[::2], NAMES[:2] * 2, [*NAMES, "x"], [7])]
    assert not any(decode_known_hello(BACKHAUL, frame, KNOWN) for frame in others)


def test_the_bytes_of_a_name_inside_another_are_not_that_name():
    assert msgpack.packb("a") in "¡a".encode()
    assert PackedNames.of(["¡a", "b"]).find(PackedNames.of(["a", "b"])) is None
