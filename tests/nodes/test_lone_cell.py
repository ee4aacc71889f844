"""A lone cell's plain floats must give the very bits that the arrays of a group give."""

import math
import struct

import numpy as np
import pytest

from common.game.followers import best_response, is_pinned
from common.game.network import Network
from common.wire.codec import Dropped, pack_floats, unpack_per_cell
from common.wire.messages import PINNED, SETTLED, Feature, Welcome
from hbs_node.parts import Equipment


def follower(network, pricing="uniform", dense=False):
    terms = Welcome(1, pricing, "reported", 1.0, 1e-9, dense, dense)
    return Equipment(["a"] * len(network), network).choose(terms, Feature(0)).follower


@pytest.mark.parametrize("value", [0.0, 5e-324, 0.1, 1e249])
def test_one_number_is_packed_as_an_array_of_one(value):
    assert pack_floats(value) == pack_floats(np.array([value])) == struct.pack("<d", value)
    assert unpack_per_cell(pack_floats(value), 1) == value


@pytest.mark.parametrize(
    "data", [b"", bytes(7), bytes(16), *map(pack_floats, [-1.0, math.nan, math.inf, 1e250])]
)
def test_a_bad_number_for_one_cell_is_dropped(data):
    with pytest.raises(Dropped):
        unpack_per_cell(data, 1)


@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
@pytest.mark.parametrize("peak", [math.inf, 1.0])
def test_cells_alone_transmit_what_they_do_together(pricing, peak):
    random = np.random.default_rng(0)
    network = Network(*random.uniform(0.5, 2, (4, 5)), np.full(5, peak))
    together = follower(network, pricing, dense=True)
    alone = [follower(network.subset(np.array([i])), pricing, dense=True) for i in range(5)]
    for cells in (together, *alone):
        cells.new_price(0.3)
    for slot in range(200):  # What they hear swings slowly, so they ring too.
        heard = 4 * (1 + np.sin(slot / 3 + np.arange(5))) * random.uniform(0.8, 1, 5)
        for cells, own in ((together, heard), *zip(alone, heard.tolist(), strict=True)):
            cells.hear(own, None)
            cells.quote(0.3)
            cells.transmit()
        assert [cells.powers() for cells in alone] == together.powers().tolist()


@pytest.mark.parametrize("price", [0.01, 0.4, 0.9999999, 1.0, 50.0])
def test_a_lone_cell_answers_as_the_general_formulas_do(price):
    ones, cap = np.ones(1), np.array([3.0])
    bought = best_response(ones, price, ones, cap)
    expected = bought[0], SETTLED | PINNED * is_pinned(bought, ones, cap)
    assert follower(Network(ones, ones, ones, ones, cap)).quote(price) == expected
