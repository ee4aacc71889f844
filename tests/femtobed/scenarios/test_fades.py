"""A layout with channels fades once, about the gains of the same drop with none."""

import numpy as np
import pytest
from scipy.stats import kstest

from femtobed import Scenario, generate
from femtobed.scenarios.fades import faded, fading_warnings
from femtobed.scenarios.model import multipath_of, network_of
from oracle_node.air import ChannelGains, Fading

DROP = {"cells": 8, "seed": 1, "receivers": 1}
SPREADS_NS = {"gain_to_mbs": 300, "protected_gain": 300, "gain_to_hbs": 30}


def assert_rayleigh(fades, spread_ns):
    """`fades` are gains over their means, with 4 channels of 2.5 MHz along the second axis."""
    by_channel = np.moveaxis(fades, 1, 0).reshape(4, -1)
    assert kstest(by_channel[-1], "expon").pvalue > 0.001
    assert by_channel.var() == pytest.approx(1, abs=0.1)
    assert (by_channel < 0.01).mean() == pytest.approx(0.01, abs=0.003)
    expected = 1 / (1 + (2 * np.pi * 2.5e6 * np.arange(4) * spread_ns * 1e-9) ** 2)
    np.testing.assert_allclose(np.corrcoef(by_channel)[0], expected, atol=0.04)


def test_a_seeded_drop_keeps_the_gains_of_every_release():
    drop = generate("suburban", channels=4, **DROP)
    links = drop.gain_to_hbs
    gains = drop.gain_to_mbs[2, 3], links[1, 2, 2], links[3, 0, 5], drop.protected_gain[1, 0, 7]
    assert 10 * np.log10(gains) == pytest.approx([-110.585, -71.635, -156.103, -129.611])


def test_a_drop_holds_one_fade_with_the_correlation_of_its_delay_spread():
    given = {"cells": 10_000, "sparse": True, "receivers": 1}
    drop, mean = generate("office", channels=4, **given), generate("office", **given)
    for key, spread in SPREADS_NS.items():
        assert_rayleigh((getattr(drop, key) / getattr(mean, key))[None], spread)


def test_a_fresh_fade_replaces_the_one_that_a_drop_holds():
    drop, mean = generate("suburban", channels=4, **DROP), generate("suburban", **DROP)
    fades = [drop := faded(drop, seed) for seed in range(1_000)]
    for key, spread in SPREADS_NS.items():
        assert_rayleigh(np.array([getattr(x, key) for x in fades]) / getattr(mean, key), spread)
    assert drop.notes == ()


def test_moving_air_sets_out_from_the_drop_and_keeps_both_correlations():
    given = {"cells": 10_000, "sparse": True}
    drop = generate("office", channels=4, **given)
    network = network_of(drop)
    fading = Fading(ChannelGains(**network.gains), 0.9, 0, multipath_of(drop)).from_the_mean()
    blocks = [network.direct_gain, *(fading.next_block().direct_gain for _ in range(3))]
    fades = np.array(blocks) / generate("office", **given).gain_to_hbs
    assert_rayleigh(fades[-1:], 30)
    expected = 0.81 ** np.arange(4)
    np.testing.assert_allclose(np.corrcoef(fades.reshape(4, -1))[0], expected, atol=0.02)


@pytest.mark.parametrize(
    ("given", "warned"),
    [
        ({}, False),
        ({"channels": 1}, False),
        ({"channels": 2}, False),
        ({"channels": 2, "gain_to_hbs": [[1, 1, 1], [1, 2, 1]]}, True),
    ],
)
def test_gains_that_differ_by_channel_may_hold_a_fade(given, warned):
    plain = {"interference_limit": 1, "noise": 1, "gain_to_mbs": [1, 2, 3], "gain_to_hbs": 1}
    scenario = Scenario(**plain | given)
    assert len(fading_warnings(scenario)) == len(faded(scenario, 0).notes) == warned
    assert scenario.notes == ()
