"""A layout with channels fades once, about the gains of the same drop with none."""

import numpy as np
import pytest
from scipy.stats import kstest

from common.channel.fading import ChannelGains, Fading
from femtobed import InputError, Scenario, generate, load_run, load_scenario, run, solve, sweep
from femtobed.scenarios.fades import faded, fading_warnings
from femtobed.scenarios.model import multipath_of, network_of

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


def is_warned(warnings):
    return any("faded twice" in warning for warning in warnings)


@pytest.fixture
def written(tmp_path):
    generate("suburban", channels=4, out=tmp_path / "drop", **DROP)
    return tmp_path / "drop/scenario.toml"


@pytest.mark.parametrize("moving", [{"blocks": 60}, {"duration": 0.6}])
def test_the_oracle_fades_once(monkeypatch, moving):
    blocks, draw = [], Fading._next_blocks
    monkeypatch.setattr(Fading, "_next_blocks", lambda f, n: blocks.extend(x := draw(f, n)) or x)
    given = {"cells": 150, "sparse": True}
    drop = generate("office", channels=4, **given)
    result = run(drop, correlation=0, processes=1, in_process=True, **moving)
    mean = generate("office", **given)
    assert_rayleigh(np.array([x.gain_to_mbs for x in blocks]) / mean.gain_to_mbs, 300)
    assert_rayleigh(np.array([x.direct_gain for x in blocks]) / mean.gain_to_hbs, 30)
    assert not is_warned(result.warnings)


def test_files_and_a_record_fade_as_the_drop_does(written, tmp_path):
    drawn = run(generate("suburban", channels=4, **DROP), blocks=2, in_process=True)
    stored = run(written, blocks=2, processes=1, out=tmp_path / "record")
    again = run(load_run(tmp_path / "record").scenario, blocks=2, in_process=True)
    assert again.sum_rate == drawn.sum_rate == pytest.approx(stored.sum_rate)
    assert not is_warned((*stored.warnings, *again.warnings))


def test_the_drops_of_a_sweep_are_fades_about_the_means(tmp_path):
    given = {"limits": [1e-13], "schemes": ["nonuniform"], "drops": 2, "workers": 1}
    generate("suburban", channels=1, out=tmp_path, **DROP)
    rows, plain = (
        sweep(tmp_path / "scenario.toml", **given),
        sweep(generate("suburban", **DROP), **given),
    )
    assert [x["sum_rate"] for x in rows] == pytest.approx([x["sum_rate"] for x in plain], rel=1e-3)


def test_a_drop_that_is_faded_again_is_warned_of():
    given = {"limits": [5], "schemes": ["uniform"], "drops": 1, "workers": 1}
    (row,) = sweep(blocks=1, in_process=True, **given)
    assert any("fades it again" in warning for warning in row["warnings"])


@pytest.mark.parametrize("channels", [1, 4])
@pytest.mark.parametrize("change", ["as 0.2.0 wrote it", "edited"])
def test_a_scenario_that_cannot_be_unfaded_warns_when_it_fades(tmp_path, change, channels):
    generate("suburban", cells=3, channels=channels, out=tmp_path)
    path = tmp_path / "scenario.toml"
    if change == "edited":
        np.save(tmp_path / "links.npy", np.load(tmp_path / "links.npy") + 0.01)
    else:
        path.write_text(path.read_text().replace('fade = "fade.npz"', ""))
    for moving in {"blocks": 1}, {"duration": 0.05}:
        assert is_warned(run(path, in_process=True, **moving).warnings)
    (row,) = sweep(path, limits=[1e-13], schemes=["nonuniform"], drops=1, workers=1)
    assert is_warned(row["warnings"])
    assert not is_warned((*solve(path).warnings, *run(path, in_process=True).warnings))


@pytest.mark.parametrize("content", [None, b"", b"PK\x03\x04 cut short", b"text"])
def test_a_fade_that_is_missing_or_damaged_is_refused(written, content):
    fade = written.with_name("fade.npz")
    fade.unlink() if content is None else fade.write_bytes(content)
    with pytest.raises(InputError, match=r"line \d.*'fade.npz' cannot be used.*remove this line"):
        load_scenario(written)
