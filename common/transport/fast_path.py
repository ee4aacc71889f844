"""Answering a run of prices with as little code as possible between two system calls.

With a hundred processes on a core, each wakes to cold caches, and every layer that a price passes
through costs several microseconds. So while a machine's answer is a plain function of the price,
this loop matches and fills in the two frames as fixed records. The stack catches up afterwards.
"""

from collections.abc import Callable
from functools import lru_cache
from struct import Struct, error
from time import monotonic
from typing import Any, NamedTuple

import zmq

from common.game.pricing import PRICE_RANGE
from common.protocol.machine import FastPath
from common.wire.codec import Encoder
from common.wire.messages import BACKHAUL, EVERYONE, Envelope, Price, Report

# The ways in which msgpack writes a round: its bound, and its format without the leading marker.
_ROUND_FORMS = ((2**7, "B"), (2**8, "B"), (2**16, "H"), (2**32, "I"))
_NOW = int(zmq.NOBLOCK)


class Answered(NamedTuple):
    """What the loop did, and what ended it."""

    answered: int
    last_price: bytes
    report_size: int
    unhandled: bytes | None


def answer_prices(
    fast_path: FastPath, read: Callable[[], bytes], write: Callable[[bytes, int], Any], until: float
) -> Answered:
    """Answer until a read times out, `until` has passed, or anything but a later price arrives."""
    run, link, latest, answer, _ = fast_path
    bound, form = next(entry for entry in _ROUND_FORMS if latest + 1 < entry[0])
    price, expected = _record(Envelope(BACKHAUL, EVERYONE, run, bound - 1, Price(1.0, 0)), form)
    report, own = _record(Envelope(BACKHAUL, link, run, bound - 1, Report(1.0, 0)), form)
    unpack, pack, (least, most) = price.unpack, report.pack, PRICE_RANGE
    price_head, _, price_middle, _, price_tail = expected
    report_head, _, report_middle, _, _ = own

    answered, last = 0, b""
    frame: bytes | None = None
    try:
        while True:
            frame = None
            frame = read()
            head, round_, middle, value, tail = unpack(frame)
            if not (
                head == price_head
                and middle == price_middle
                and tail == price_tail
                and latest < round_ < bound
                and least < value < most
                and monotonic() < until
            ):
                break
            total, flags = answer(value)
            write(pack(report_head, round_, report_middle, total, flags), _NOW)
            answered, last, latest = answered + 1, frame, round_
    except (zmq.Again, error):
        pass
    return Answered(answered, last, report.size, frame)


@lru_cache(maxsize=4, typed=True)
def _record(sample: Envelope, round_form: str) -> tuple[Struct, tuple[Any, ...]]:
    """The layout of frames like this one, and its parts: head, round, middle, float and tail."""
    frame, rest = Encoder().encode(sample), f"{round_form}HdB"
    layout = Struct(f">{len(frame) - Struct(f'>{rest}').size}s{rest}")
    return layout, layout.unpack(frame)
