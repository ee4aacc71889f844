"""The rules with no prices, a researcher's own, and the fairness of any result."""

import json
import math

import numpy as np
import pytest

import femtobed
from femtobed import Baseline, InputError, Scenario
from tests.support.limits import constraints, limited_network, powers_of
from tests.support.processes import EXAMPLES, ROOT

SHAPES = [(1, 1, "channel"), (4, 1, "channel"), (3, 4, "channel"), (3, 4, "band")]


def three_cells(**changes):
    given = {"interference_limit": 5, "noise": 1, "gain_to_mbs": [0.01, 0.1, 1], "gain_to_hbs": 1}
    return Scenario(**given | changes)


def answering(answer):
    return type("Own", (Baseline,), {"powers": lambda self, scenario: answer})


@pytest.mark.parametrize("case", ["case1", "case2"])
def test_iap_grants_what_the_reference_program_does(case):
    peaks_dbm, gains_db, points, expected = (
        np.genfromtxt(ROOT / f"tests/data/iap/{case}/{name}.csv", delimiter=",")[1:, 1:]
        for name in ("devices", "gains_db", "points", "expected_eirp_dbm")
    )
    limits, gains = 10 ** ((points[:, 0] - points[:, 1] - 30) / 10), 10 ** (gains_db / 10)
    each_alone_then_all = [*([point] for point in range(len(points))), range(len(points))]
    for (first, *others), expected_dbm in zip(each_alone_then_all, expected.T, strict=True):
        scenario = three_cells(
            interference_limit=limits[first],
            gain_to_mbs=gains[first],
            max_power=10 ** ((peaks_dbm[:, 0] - 30) / 10),
            protected_gain=gains[others] if others else None,
            protected_limit=limits[others] if others else None,
        )
        granted_dbm = 10 * np.log10(femtobed.solve(scenario, baseline="iap").powers) + 30
        assert granted_dbm.round(10).tolist() == expected_dbm.tolist()


@pytest.mark.parametrize(("file", "nats"), [("scenario", 41.875), ("eight_receivers", 47.799)])
def test_iap_on_the_measured_network(powder, file, nats):
    result = femtobed.solve(powder / f"{file}.toml", baseline="iap")
    assert result.sum_rate == pytest.approx(nats, abs=1e-3)


@pytest.mark.parametrize("gain_db", range(-120, -100))
def test_iap_lowers_a_cell_that_is_exactly_at_its_share(gain_db):
    lone = three_cells(interference_limit=1e-13, gain_to_mbs=10 ** (gain_db / 10), max_power=1)
    assert femtobed.solve(lone, baseline="iap").interference / 1e-13 == pytest.approx(10**-0.1)


def test_iap_with_no_peaks_grants_what_any_high_peak_would_and_says_so():
    result = femtobed.solve(limited_network(0, 12, 3), baseline="iap")
    assert "no peak power" in result.warnings[0]
    for peak in (1e6, 1e9):
        high = femtobed.solve(limited_network(0, 12, 3, max_power=peak), baseline="iap")
        np.testing.assert_allclose(result.powers, high.powers, rtol=1e-12)
        assert high.warnings == result.warnings[1:]


@pytest.mark.parametrize("name", ["iap", "equal-share", "fractional"])
@pytest.mark.parametrize(("receivers", "channels", "scope"), SHAPES)
@pytest.mark.parametrize("peak", [None, 0.01, 3])
def test_a_rule_keeps_every_limit_and_peak(name, receivers, channels, scope, peak):
    scenario = limited_network(1, 9, receivers, channels, 0.3, peak, limit_scope=scope)
    result = femtobed.solve(scenario, baseline=name)
    uses = constraints(scenario) @ powers_of(result)
    assert uses.max() <= 1 + 1e-12
    assert (result.powers > 0).all() and (result.powers <= scenario.max_power * (1 + 1e-12)).all()
    np.testing.assert_allclose([row["interference"] / row["limit"] for row in result.limits], uses)
    assert all(math.isnan(row["price"]) for row in result.limits)
    received = scenario.gain_to_hbs * result.channel_powers.T[:, None, :]
    signal = np.einsum("cii->ci", received)
    rates = np.log1p(signal / (scenario.noise + received.sum(axis=2) - signal)).sum(axis=0)
    np.testing.assert_allclose(result.rates, rates, rtol=1e-6)


@pytest.mark.parametrize("name", ["equal-share", "fractional"])
@pytest.mark.parametrize(("receivers", "channels", "scope"), SHAPES)
@pytest.mark.parametrize("peak", [None, 0.01, 3])
def test_the_level_is_the_one_that_bisection_finds(name, receivers, channels, scope, peak):
    scenario = limited_network(2, 9, receivers, channels, peak=peak, limit_scope=scope)
    rows, peaks = constraints(scenario), np.tile(scenario.max_power / channels, channels)
    path_gain = np.tile(scenario.gain_to_hbs.reshape(channels, 9).mean(axis=0), channels)
    profile = 1 / rows.max(axis=0) if name == "equal-share" else path_gain**-0.8
    expected = np.zeros(9 * channels)
    for band in np.arange(9 * channels).reshape(1 if scope == "band" else channels, -1):
        low, high = -200.0, 200.0
        for _ in range(60):
            middle = (low + high) / 2
            expected[band] = np.minimum(peaks, math.exp(middle) * profile)[band]
            fits = (rows[:, band] @ expected[band]).max() <= 1
            low, high = (middle, high) if fits else (low, middle)
    result = femtobed.solve(scenario, baseline=name)
    np.testing.assert_allclose(powers_of(result), expected, rtol=1e-9)


@pytest.mark.parametrize(("value", "alpha"), [("", 0.8), ("=0", 0), ("=0.5", 0.5), ("=1", 1)])
def test_fractional_takes_one_path_loss_for_each_user(value, alpha):
    """3GPP's rule in decibels, P0 + α·PL. The users' path losses are 0, 10 and 20 dB."""
    fades = np.array([[1.9, 0.5, 1], [0.1, 1.5, 1]])
    scenario = three_cells(channels=2, gain_to_hbs=fades * [1, 0.1, 0.01])
    result = femtobed.solve(scenario, baseline=f"fractional{value}")
    for powers in result.channel_powers.T:
        assert 10 * np.log10(powers / powers[0]) == pytest.approx([0, 10 * alpha, 20 * alpha])
        assert powers @ [0.01, 0.1, 1] == pytest.approx(5)


def test_an_experiment_takes_an_alpha_for_each_scheme():
    scenario, schemes = three_cells(gain_to_hbs=[1, 0.1, 0.01]), ["fractional=0", "fractional=1"]
    # One power of 5/1.11 for all; then an SNR of 5/101.01 for all.
    expected = [np.log1p(np.array([1, 0.1, 0.01]) * 5 / 1.11).sum(), 3 * math.log1p(5 / 101.01)]
    swept = femtobed.sweep(scenario, schemes=schemes, limits=[5], workers=1)
    for rows in (femtobed.compare(scenario, schemes=schemes), swept):
        assert [row["sum_rate"] for row in rows] == pytest.approx(expected)


def test_iap_says_that_it_can_leave_every_limit_unfilled():
    """Each limit grants the cell that it hears well 0.501 W, and the other its peak of 1 W."""
    gains = {"gain_to_mbs": [1, 0.4], "protected_gain": [[0.4, 1]], "interference_limit": 1}
    result = femtobed.solve(three_cells(**gains, channels=3, max_power=3), baseline="iap")
    (warning,) = result.warnings
    assert "one grant for each channel" in warning and f"at {140 * 10**-0.3:.1f} %" in warning
    assert not femtobed.solve(three_cells(max_power=3), baseline="iap").warnings


def test_equal_share_passes_on_what_a_peak_leaves_unused():
    scenario = three_cells(max_power=[100, np.inf, np.inf], protected_gain=[[0, 0, 0]])
    assert femtobed.solve(scenario, baseline="equal-share").powers == pytest.approx([100, 20, 2])


def test_full_power_says_that_it_breaks_the_limit_and_needs_peaks():
    result = femtobed.solve(three_cells(max_power=10), baseline="full-power")
    assert result.powers.tolist() == [10, 10, 10]
    assert "does not protect the MBS: the interference there is 2.22 times" in result.warnings[0]
    assert not femtobed.solve(three_cells(max_power=1), baseline="full-power").warnings
    with pytest.raises(InputError, match=r"cell2: .* Add max_power_dbm"):
        femtobed.solve(three_cells(max_power=[1, np.inf, 1]), baseline="full-power")


def test_a_baseline_has_no_prices_and_no_revenue():
    result = femtobed.solve(EXAMPLES / "dense.toml", baseline="fractional").to_dict()
    assert result["baseline"] == "fractional"
    for key in ("pricing", "objective", "revenue", "optimal_revenue", "revenue_bounds", "residual"):
        assert result[key] is None
    assert {*result["prices"], *result["utilities"], *result["admission_thresholds"]} == {None}


def test_the_terminal_shows_neither(cli):
    shown = cli("solve", EXAMPLES / "protected.toml", "--baseline", "equal-share").stdout.lower()
    assert "equal-share" in shown and "fairness" in shown
    assert not any(word in shown for word in ("price", "revenue", "utility", "nan"))


@pytest.mark.parametrize(
    "option",
    [
        {"pricing": "nonuniform"},
        {"objective": "clearing"},
        {"assume": "ideal"},
        {"cross_prices": True},
    ],
)
def test_an_option_about_prices_is_refused(option):
    with pytest.raises(InputError, match="a baseline has none"):
        femtobed.solve(baseline="iap", **option)


def test_the_example_of_an_own_baseline_fills_the_limit():
    result = femtobed.solve(baseline=f"{EXAMPLES}/own_baseline.py:SamePower", limit=2.22)
    assert result.baseline == "SamePower" and result.powers == pytest.approx([2, 2, 2])


def test_an_own_baseline_is_scaled_down_to_the_peaks():
    scenario = three_cells(channels=2, max_power=2)
    result = femtobed.solve(scenario, baseline=answering([[3, 1, 0], [1, 0.5, 0]]))
    assert result.channel_powers.tolist() == [[1.5, 0.5], [1, 0.5], [0, 0]]
    assert result.warnings == ("Own was held to the peak power of cell1.",)


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        (answering([1, 2]), r"shape \(2,\). Return the shape \(3,\)"),
        (answering([1, math.nan, 1]), "nan for cell2"),
        (answering([1, 1, math.inf]), "inf for cell3"),
        (answering(-30), "-30 for cell1.* not in dBm"),
        (answering(None), "None. Return real numbers"),
        (answering([1j, 1, 1]), "Return real numbers"),
        (answering([1, [2, 3]]), "Return real numbers"),
        (dict, "not a class with a method powers"),
        (Baseline, "abstract"),
        ("fractional=1.1", "from 0 to 1"),
        ("fractional=nan", "from 0 to 1"),
        ("fractional=", "from 0 to 1"),
        ("iap=1", "takes no value"),
        ("ipa", "Choose from iap"),
        (3, "Choose from iap"),
        ("absent.py:Own", "No such file"),
    ],
)
def test_a_bad_baseline_is_refused_with_the_cause(baseline, message):
    with pytest.raises(InputError, match=message):
        femtobed.solve(baseline=baseline)


def test_an_exception_in_an_own_baseline_is_named_with_its_line(tmp_path):
    (tmp_path / "own.py").write_text("class Own:\n def powers(self, scenario):\n  return 1 / 0\n")
    with pytest.raises(InputError, match=r"own\.py, line 3, with ZeroDivisionError"):
        femtobed.solve(baseline=f"{tmp_path}/own.py:Own")


def test_an_own_baseline_cannot_change_the_network():
    class Meddling(Baseline):
        def powers(self, scenario):
            scenario.gain_to_mbs[0] = 0

    with pytest.raises(InputError, match="read-only"):
        femtobed.solve(baseline=Meddling)


def test_what_an_own_baseline_prints_stays_out_of_the_json(cli, tmp_path):
    (tmp_path / "own.py").write_text("class Own:\n def powers(self, _):\n  return print('hi') or 1")
    done = cli("solve", "--baseline", "own.py:Own", "--json")
    assert json.loads(done.stdout)["powers"] == [1, 1, 1] and "hi" in done.stderr


@pytest.mark.parametrize(
    ("powers", "fairness"), [(1, 1), (1e-200, 1), ([1, 0, 0], 1 / 3), ([1, 3, 0], 0.6), (0, None)]
)
def test_fairness_is_jains_index(powers, fairness):
    result = femtobed.solve(baseline=answering(powers))
    assert result.to_dict()["fairness"] == pytest.approx(fairness)


def test_a_run_records_its_fairness(tmp_path):
    rates = femtobed.run(in_process=True, out=tmp_path / "run").rates
    recorded = femtobed.load_run(tmp_path / "run").result
    assert recorded["fairness"] == pytest.approx(rates.sum() ** 2 / (3 * (rates**2).sum()))
    assert recorded["baseline"] is None
