"""One limit is one limit, however it was written."""

import numpy as np
import pytest

from femtobed import Channel, Scenario, generate, load_run, load_scenario, report, run, solve
from tests.support.marks import every_combination
from tests.support.processes import ROOT

FILE = ROOT / "tests/data/networks/one_channel.toml"
TO_MBS = [0.01, 0.01, 0.01, 0.01, 1.0]
PLAIN = {"interference_limit": 10, "noise": 1, "gain_to_mbs": TO_MBS, "gain_to_hbs": 1}
# Four cells at their peaks put 4 W on the MBS, and each pays up to 1/(1 + 0.01) for a watt.
# The fifth then buys 1/price − 1.
BEST = (4 + 0.01) / 1.01


def five_cells(**changes):
    return Scenario(**PLAIN | {"max_power": 100} | changes)


@pytest.mark.parametrize(
    "written",
    [
        {"channels": 1},
        {"channels": ["only"]},
        {"channels": 1, "limit_scope": "band"},
        {"channels": 1, "gain_to_mbs": [TO_MBS], "noise": [[1]], "gain_to_hbs": np.ones((1, 1, 5))},
        {"channels": 1, "gain_to_hbs": np.eye(5)[None]},
        {"limit_scope": "band"},
        {"protected_names": []},
    ],
)
def test_each_way_to_write_one_limit_earns_the_most(written):
    assert solve(five_cells(**written)).revenue == pytest.approx(BEST)


def test_a_list_of_links_on_one_channel_is_one_limit(tmp_path):
    rows = [f"u{i},{rx},11,{g}" for i in range(5) for rx, g in (("m", TO_MBS[i]), (f"h{i}", 1))]
    (tmp_path / "links.csv").write_text("\n".join(["tx,rx,channel,gain", *rows]))
    users, hbss = ([f"{letter}{i}" for i in range(5)] for letter in "uh")
    (tmp_path / "s.toml").write_text(
        f"interference_limit = 10\nnoise = 1\n[cells]\nuser = {users}\nhbs = {hbss}\n"
        "max_power = 100\n[links]\nfile = 'links.csv'\nmbs = 'm'\ngain = 'gain'\n"
        "channel = 'channel'"
    )
    assert solve(tmp_path / "s.toml").revenue == pytest.approx(BEST)


def test_a_layout_with_one_channel_is_solved_as_its_gains_are_with_none():
    drop = generate("office", cells=4, channels=1)
    gains = {key: getattr(drop, key)[0] for key in ("gain_to_mbs", "gain_to_hbs", "noise")}
    plain = Scenario(interference_limit=drop.interference_limit, max_power=drop.max_power, **gains)
    assert solve(drop).prices.tolist() == solve(plain).prices.tolist()


def test_one_limit_for_several_channels_says_that_it_only_clears():
    (warning,) = solve(five_cells(channels=2, limit_scope="band")).warnings
    assert "a higher one may earn more" in warning


@every_combination(
    pricing=["uniform", "nonuniform"],
    more=[{}, {"duration": 0.2}, {"blocks": 2}, {"search": "central"}],
)
def test_a_run_on_one_channel_is_the_run_on_none_with_the_keys_of_channels(tmp_path, pricing, more):
    given = {"pricing": pricing, "in_process": True, **more}
    one, none = run(FILE, out=tmp_path / "one", **given), run(five_cells(), **given)
    assert (one.powers.tolist(), one.bytes) == (none.powers.tolist(), none.bytes)
    assert one.channel_powers.tolist() == [[power] for power in none.powers]
    (row,) = one.limits
    assert (row["receiver"], row["channel"], row["limit"]) == ("MBS", "1", 10)
    assert row["peak_interference"] == none.peak_interference
    assert row.get("outage") == (none.tracking or {}).get("outage")
    record = load_run(tmp_path / "one")
    assert record.scenario.gain_to_mbs.shape == (1, 5)
    np.testing.assert_equal(record.rounds["totals"].T, [record.rounds["interference"]])
    np.testing.assert_equal(record.slots["totals"].T, [record.slots["interference"]])
    assert {"limits.csv", "channel_powers.csv"} <= {x.name for x in record.folder.iterdir()}


def test_the_price_of_the_limit_is_what_a_watt_more_earns(tmp_path):
    less, more = (solve(FILE, pricing="nonuniform", limit=10 + x).revenue for x in (-1e-4, 1e-4))
    result = run(FILE, pricing="nonuniform", in_process=True, out=tmp_path / "one")
    prices = result.limits[0]["price"], load_run(result.record).rounds["prices"][-1, 0]
    assert prices == pytest.approx([(more - less) / 2e-4] * 2, rel=1e-4)


@pytest.mark.parametrize("search", ["newton", "quasi-newton"])
def test_one_channel_may_name_a_search_for_several_limits(search):
    result = run(FILE, search=search, in_process=True)
    assert result.interference == pytest.approx(10)
    assert "no_effect" not in result.warning_codes


def test_a_channel_gives_gains_in_the_shapes_of_the_scenario():
    class Doubled(Channel):
        def gains(self, seconds):
            return {"gain_to_mbs": 2 * load_scenario(FILE).gain_to_mbs}

    result = run(FILE, duration=0.1, channel=Doubled, in_process=True)
    assert result.interference == pytest.approx(2 * np.dot(TO_MBS, result.powers))


@pytest.mark.long
@pytest.mark.parametrize("more", [{}, {"duration": 0.2}])
def test_a_record_of_one_channel_makes_a_report(tmp_path, more):
    result = run(FILE, in_process=True, out=tmp_path / "one", **more)
    assert "Channels" in report(result.record).read_text()
