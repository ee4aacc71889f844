"""The tables of docs/round.md are the frames of real runs."""

import re

import numpy as np
import pytest

import femtobed
from common.wire.codec import decode
from common.wire.messages import AIR, SETTLED, seat_of
from tests.support.processes import ROOT

PAGE = (ROOT / "docs/round.md").read_text()


def section(title):
    return PAGE.partition(f"## {title}\n")[2].partition("\n## ")[0]


def table(title):
    return [row for row in section(title).splitlines() if re.search(r"\| \d+ \|$", row)]


def row(interface, frame):
    """A frame as the page shows it."""
    _, link, _, _, message = decode(interface, frame)
    kind = type(message).__name__
    hub = "oracle" if interface == AIR else "MBS"
    spoke = f"cell{seat_of(link) + 1}" if link else "all"
    ends = (hub, spoke) if kind in ("Price", "Heard") else (spoke, hub)
    if interface == AIR:
        carried = f"slot {message.slot}: {round(np.frombuffer(message[2]).item(), 4):g}"
    else:
        carried = f"{round(message[0], 4):g}"
    if kind != "Price":
        carried += " W, settled" if message.flags & SETTLED else " W, not settled"
    return f"| {' | '.join(ends)} | {kind} | {carried} | {len(frame) + 2} |"


@pytest.fixture
def first_round(monkeypatch):
    """The rows of the frames that an in-process run sends from its first Price to its Reports."""
    network = femtobed._import_own("common.transport.virtual").VirtualNetwork
    carry, rows = network.carry, []

    def tap(self, sender, interface, link, frame):
        envelope = decode(interface, frame)
        if envelope.round == 1 and type(envelope.message).__name__ not in ("Stop", "Bye"):
            rows.append(row(interface, frame))
        carry(self, sender, interface, link, frame)

    monkeypatch.setattr(network, "carry", tap)
    return rows


def test_the_sparse_round_is_that_of_the_default_run(first_round):
    femtobed.run(in_process=True)
    assert first_round and first_round == table("A sparse round")


def test_the_dense_round_is_that_of_the_script_above_it(first_round):
    exec(re.search(r"(?s)```python\n(.*?)```", section("A dense round"))[1], {})
    assert first_round and first_round == table("A dense round")
