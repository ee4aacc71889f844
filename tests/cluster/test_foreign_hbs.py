"""An HBS written from docs/protocol.md alone, with none of femtobed's code."""

import itertools
import re

import msgpack
import pytest
import zmq

from common.wire.messages import KINDS
from tests.support.processes import ROOT, free_address

HELLO, WELCOME, PING, STOP, BYE, PRICE, REPORT = 1, 2, 3, 5, 6, 9, 11


def foreign_hbs(context, address, name, floor):
    host, port = address.split(":")
    link, run, serials = 1 << 31 | 77 << 18 | 12345, 0, itertools.count(1)
    down, up = context.socket(zmq.SUB), context.socket(zmq.PUSH)
    down.rcvtimeo = 10_000
    down.subscribe(b"\x96\x00")
    down.subscribe(b"\x96\xce" + link.to_bytes(4, "big"))
    down.connect(f"tcp://{host}:{port}")
    up.connect(f"tcp://{host}:{int(port) + 1}")

    def send(kind, round_, *fields):
        up.send(msgpack.packb([link, 1, kind, run, round_, fields]))

    send(HELLO, 0, next(serials), [name])
    while True:
        _, _, kind, run, round_, fields = msgpack.unpackb(down.recv())
        if kind == WELCOME:
            send(PING, 0, next(serials), 0)
        elif kind == PRICE:
            bought = max(1 / fields[0] - floor, 0)
            send(REPORT, round_, bought, 1 if bought else 3)
        elif kind == STOP:
            send(BYE, round_)
            down.close()
            up.close(1000)
            return bought


def test_an_hbs_written_from_the_page_joins_a_run(cli):
    address = free_address()
    mbs = cli.start("mbs", "--bind", address, "--lease", 60, "--json")
    cli.start("hbs", "--cell", "cell1", "--cell", "cell2", "--mbs", address)
    mbs.says("Listening")
    with zmq.Context() as context:
        assert foreign_hbs(context, address, "cell3", 1.0) == pytest.approx(1.03666666667)
    assert mbs.ends_with(0).json["price"] == pytest.approx(0.490998363339)


def test_the_page_numbers_every_message_as_the_code_does():
    page = (ROOT / "docs/protocol.md").read_text().partition("## Joining")[0]
    listed = re.findall(r"(?m)^\| (\d+) \| (\w+) \|", page)
    assert listed == [(str(number), kind.__name__) for number, kind in enumerate(KINDS)]
