"""Clarke's fading, against Bessel's integral."""

import numpy as np
import pytest

from common.channel.fading import ChannelGains, Fading
from common.channel.motion import Clarke
from femtobed import Scenario, run
from tests.support.moving import air_of


def bessel(x):
    return np.cos(np.multiply.outer(x, np.sin(np.linspace(0, np.pi, 2001)[:-1]))).mean(axis=-1)


@pytest.mark.parametrize("cycles", [0.01, 0.1, 0.7])
def test_amplitudes_correlate_as_j0(cycles):
    ones = np.ones(250)
    fading = Fading(ChannelGains(ones, ones), Clarke(cycles), seed=1).from_the_mean()
    z = np.array([fading.next_block() and fading.amplitudes["direct_gain"] for _ in range(1500)])
    z, lags = z[300:], np.array([0, 1, 2, 5, 10, 24, 38, 60, 100])
    found = [(z[lag:] * z[: len(z) - lag]).mean() for lag in lags]
    assert found == pytest.approx(bessel(2 * np.pi * cycles * lags), abs=0.04)


def test_the_gains_of_a_run_start_as_given_and_correlate_as_its_square(tmp_path):
    scenario = Scenario(interference_limit=1, noise=1, gain_to_mbs=np.ones(200), gain_to_hbs=1)
    options = {"in_process": True, "processes": 1, "out": tmp_path / "run"}
    gains = air_of(run(scenario, duration=4, doppler=10, **options))["gain_to_mbs"]
    assert (gains[0] == 1).all()
    gains, lags = gains[50:], np.arange(1, 15)
    found = [np.corrcoef(gains[lag:].ravel(), gains[:-lag].ravel())[0, 1] for lag in lags]
    assert found == pytest.approx(bessel(2 * np.pi * 0.1 * lags) ** 2, abs=0.04)
    assert (gains.mean(), gains.var()) == pytest.approx((1, 1), abs=0.1)
