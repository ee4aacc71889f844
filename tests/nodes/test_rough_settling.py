"""Prices far from the answer are settled only roughly."""

from statistics import median

import pytest

from common.wire.messages import Feature
from femtobed import generate, run
from hbs_node import parts
from tests.support.marks import first_quick
from tests.support.networks import assert_equilibrium, assert_same_purchases


@pytest.mark.parametrize("pricing", first_quick(["uniform", "nonuniform"]))
def test_it_saves_two_slots_in_five_and_ends_at_the_same_equilibrium(monkeypatch, pricing):
    drops = [generate("dual-stripe", seed=seed) for seed in range(12)]
    options = {"pricing": pricing, "processes": 1, "in_process": True}
    rough = [run(drop, **options) for drop in drops]
    monkeypatch.setattr(parts, "OFFERED", Feature(0))
    fine = [run(drop, **options) for drop in drops]
    for drop, quick, slow in zip(drops, rough, fine, strict=True):
        assert_equilibrium(drop, quick, share=1e-6)
        assert_same_purchases(drop, quick.powers, slow.powers)
    assert median(quick.slots / slow.slots for quick, slow in zip(rough, fine, strict=True)) <= 0.6


def test_a_first_price_that_is_right_is_still_settled_finely():
    drop = generate("dual-stripe", seed=0)
    price = run(drop, processes=1, in_process=True).prices[0]
    assert run(drop, start_price=price, processes=1, in_process=True).residual < 1e-8
