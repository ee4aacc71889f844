import math

import pytest
import zmq

from common.protocol.machine import FastPath
from common.transport.fast_path import answer_prices
from common.wire.codec import Encoder
from common.wire.messages import Envelope, Price, Report, Stop

RUN, LINK = 2**31 + 5, 2**31 + 9
encode = Encoder().encode


def price(round_, value=2.0, block=0, run=RUN):
    return encode(Envelope(0, 0, run, round_, Price(value, block)))


def answer(latest, frames, until=math.inf):
    waiting, written = list(frames), []

    def read():
        if not waiting:
            raise zmq.Again
        return waiting.pop(0)

    fast_path = FastPath(RUN, LINK, latest, lambda base: (1 / base, 1), slack=1.0)
    return answer_prices(fast_path, read, lambda frame, _: written.append(frame), until), written


@pytest.mark.parametrize("latest", [1, 127, 255, 65_535])
def test_its_reports_are_those_of_the_codec(latest):
    rounds = [latest + 1, latest + 3]
    done, written = answer(latest, map(price, rounds))
    assert written == [encode(Envelope(0, LINK, RUN, r, Report(0.5, 1))) for r in rounds]
    assert done == (2, price(latest + 3), len(written[0]), None)


@pytest.mark.parametrize(
    "frame",
    [
        price(5),
        price(128),
        price(6, math.nan),
        price(6, -1.0),
        price(6, block=1),
        price(6, run=RUN + 1),
        encode(Envelope(0, 0, RUN, 6, Stop("converged"))),
        b"",
    ],
)
def test_anything_else_is_left_to_the_stack(frame):
    done, written = answer(5, [frame])
    assert (done.answered, done.unhandled, written) == (0, frame, [])


def test_it_answers_nothing_once_its_time_is_up():
    assert answer(5, [price(6)], until=-math.inf)[1] == []
