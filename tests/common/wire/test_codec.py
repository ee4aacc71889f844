import math
from contextlib import suppress

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.transport.counters import stream_size
from common.wire.codec import Dropped, Encoder, decode, topic
from common.wire.messages import KINDS, Envelope, Price, Report, Tariff, make_link
from tests.support.fuzz import frames, messages

LINK, RUN = make_link(8190, 2**18 - 1), 2**32 - 1


def encode(message, round_=1, link=LINK):
    return Encoder().encode(Envelope(0, link, RUN, round_, message))


@pytest.mark.parametrize(
    ("message", "link"),
    [(Price(0.1, 10**6), 0), (Report(0.1, 1), LINK), (Tariff(bytes(8)), LINK)],
)
def test_a_price_or_a_report_takes_at_most_32_bytes_in_any_round(message, link):
    assert stream_size(len(encode(message, 2**32 - 1, link)), secure=False) <= 32


@given(messages)
def test_a_message_comes_back_as_it_was_or_is_called_invalid(message):
    frame = encode(message)
    assert frame.startswith(topic(LINK))
    try:
        assert decode(0, frame) == (0, LINK, RUN, 1, message)
    except Dropped as dropped:
        assert dropped.reason == "invalid"


@pytest.mark.long
@settings(max_examples=1500)
@given(frames(st.integers(0, 2**33), st.just(RUN), st.integers(-1, 2**33)))
def test_the_decoder_gives_a_message_or_drops_the_frame(frame):
    with suppress(Dropped):
        assert type(decode(0, frame).message) in KINDS


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e-300, 1e308, "1", None, True, [1.0]])
def test_a_report_must_be_a_plain_amount(value):
    with pytest.raises(Dropped):
        decode(0, msgpack.packb([LINK, 1, KINDS.index(Report), RUN, 1, [value, 1]]))


@pytest.mark.parametrize(
    "frame", [b"", b"\xdd\xff\xff\xff\xff", b"\x91" * 5000, b"\xc6\xff\xff\xff"]
)
def test_a_frame_cannot_claim_memory_that_it_does_not_hold(frame):
    with pytest.raises(Dropped):
        decode(0, frame)
