"""Channels and protected receivers, in Python and in every file form."""

import itertools

import numpy as np
import pytest
import scipy.io

from femtobed import InputError, Scenario, generate, load_scenario
from femtobed.scenarios.model import game_of, limits_of, network_of
from femtobed.scenarios.save import save_scenario
from tests.support.processes import ROOT

FIELDS = (
    *("names", "channels", "limit_scope", "protected_names", "interference_limit", "dense"),
    *("noise", "gain_to_mbs", "gain_to_hbs", "max_power", "protected_gain", "protected_limit"),
    "positions",
)
GAINS = np.array([[-100.0, -101, -102], [-110, -111, -112]])


def assert_same(one, other):
    for field in FIELDS:
        assert np.shape(getattr(one, field)) == np.shape(getattr(other, field)), field
        np.testing.assert_equal(getattr(one, field), getattr(other, field), field)


def three_cells(**changes):
    given = {"interference_limit": 4, "noise": 1, "gain_to_mbs": [1, 2, 3], "gain_to_hbs": 1}
    return Scenario(**given | changes)


def decibels(gains):
    return (10 * np.log10(gains)).round(9).tolist()


@pytest.fixture
def read(tmp_path):
    def read(top="", cells="", protected=None, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        cells += "\nname = ['a', 'b', 'c']" * ("name" not in cells)
        for gain in ("gain_to_mbs_db", "gain_to_hbs_db"):
            cells += f"\n{gain} = -70" * (gain not in cells and "links" not in top)
        more = "" if protected is None else f"[protected]\n{protected}"
        noise = "noise = 1" * ("noise" not in top + cells)
        text = f"interference_limit = 1\n{noise}\n{top}\n[cells]\n{cells}\n{more}"
        (tmp_path / "s.toml").write_text(text)
        return load_scenario(tmp_path / "s.toml")

    return read


def test_limits_run_by_receiver_and_then_by_channel_and_scale_together():
    given = {"protected_gain": [1, 0, 2], "protected_limit": 2, "channels": ["x", "y"]}
    scenario = three_cells(**given).with_limit(8)
    limits = [("MBS", "x", 8), ("MBS", "y", 8), ("receiver1", "x", 4), ("receiver1", "y", 4)]
    assert limits_of(scenario) == limits
    assert game_of(scenario).limits.tolist() == [8, 8, 4, 4]
    band = three_cells(**given, limit_scope="band")
    assert limits_of(band) == [("MBS", None, 4), ("receiver1", None, 2)]
    assert network_of(band).limits_band
    assert game_of(three_cells()).limits is None


def test_only_the_network_has_an_axis_of_channels_if_the_scenario_has_none():
    scenario = three_cells(gain_to_hbs=np.ones((3, 3)), protected_gain=np.ones((2, 3)))
    network = network_of(scenario)
    assert (scenario.gain_to_hbs.shape, scenario.protected_gain.shape) == ((3, 3), (2, 3))
    assert (network.cross_gain.shape, network.protected_gain.shape) == ((1, 3, 3), (1, 2, 3))
    assert network_of(three_cells(channels=2)).protected_gain.shape == (2, 0, 3)
    assert three_cells(channels=2, noise=[1, 2]).noise.tolist() == [[1, 1, 1], [2, 2, 2]]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"channels": 3, "gain_to_hbs": np.ones((3, 3))}, "a channel or an HBS.*3 × 1 × 3"),
        ({"channels": 3, "noise": [1, 2, 3]}, "could be for either"),
        ({"channels": 2, "gain_to_hbs": np.ones((3, 3, 2))}, "2 × 3 × 3 with the channels first"),
        ({"gain_to_hbs": np.ones((2, 3, 3))}, "set channels"),
        ({"channels": 0}, "from 1 to 256"),
        ({"channels": True}, "from 1 to 256"),
        ({"channels": ["x", "x"]}, "value 2.*duplicate"),
        ({"limit_scope": "all"}, '"band"'),
        ({"protected_gain": np.ones((3, 2))}, "Give M × 3"),
        ({"protected_gain": np.ones((2, 2, 3))}, "no channels"),
        ({"protected_gain": [1, -1, 1]}, "row 1, column 2: -1"),
        ({"protected_gain": np.ones((2, 3)), "protected_limit": [1, 1, 1]}, "Give 2 values"),
        ({"protected_gain": np.ones((2, 3)), "protected_names": ["r", "r"]}, "duplicate"),
        ({"protected_gain": 1, "protected_names": ["mbs"]}, "always protected"),
        ({"protected_limit": 1}, "Give protected_gain"),
        ({"protected_gain": np.ones((16, 3)), "channels": 16}, "272 limits"),
    ],
)
def test_what_does_not_fit_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        three_cells(**given)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(("cells", "channels"), [*itertools.product([1, 15, 210], [None, 1, 15])])
def test_a_saved_scenario_reads_back_bit_for_bit(tmp_path, cells, channels, dense):
    random, lead = np.random.default_rng(0), (channels,) if channels else ()
    for receivers in (0, 1, 15):
        protected = {
            "protected_gain": random.random((*lead, receivers, cells)).round(1),
            "protected_limit": random.random(receivers),
            "positions": {"protected_x_m": random.random(receivers)},
            "limit_scope": "band",
        }
        scenario = Scenario(
            interference_limit=0.1,
            noise=random.random((*lead, cells)),
            gain_to_mbs=random.random((*lead, cells)),
            gain_to_hbs=random.random(
                (*lead, *[cells if dense else 1] * (dense or len(lead)), cells)
            ),
            channels=channels,
            **protected if receivers else {},
        )
        assert_same(load_scenario(save_scenario(scenario, tmp_path)), scenario)


@pytest.mark.parametrize(
    "text",
    [
        "-100,-101,-102\n-110,-111,-112\n",
        "point,c,a,b\nx,-102,-100,-101\ny,-112,-110,-111\n",
        "point;A;B;C\ny;-110,0;-111;-112\nx;-100;-101;-102\n",
        "c,b,a,point\n-102,-101,-100,x\n-112,-111,-110,y\n",
        "c,b,a\n-102,-101,-100\n-112,-111,-110\n",
        ",0,1,2\n0,-100,-101,-102\n1,-110,-111,-112\n",
        "0,1,2\n-100,-101,-102\n-110,-111,-112\n",
        "x,-100,-101,-102\ny,-110,-111,-112\n",
    ],
)
def test_the_rows_of_a_table_are_receivers_or_channels(read, text):
    protected = read(protected="name = ['x', 'y']\ngain_db = 'g.csv'", g=text)
    assert decibels(protected.protected_gain) == GAINS.tolist()
    both = "gain_to_mbs_db = 'g.csv'\ngain_to_hbs_db = 'g.csv'"
    by_channel = read("channels = ['x', 'y']", both, g=text)
    assert decibels(by_channel.gain_to_mbs) == decibels(by_channel.gain_to_hbs) == GAINS.tolist()


def test_labels_may_be_numbers_and_tables_may_be_transposed(read):
    down = "channel,a,b,c\n12,-110,-111,-112\n11,-100,-101,-102\n"
    across = "cell,12,11\nb,-111,-101\na,-110,-100\nc,-112,-102\n"
    turned = "{ file = 't.csv', transposed = true }"
    cells = f"gain_to_mbs_db = 'g.csv'\ngain_to_hbs_db = {turned}"
    protected = f"name = [11, 12]\ngain_db = {turned}\ninterference_limit = 'q.csv'"
    scenario = read("channels = [11, 12]", cells, protected, g=down, t=across, q="12;5\n11;7\n")
    for gains in scenario.gain_to_mbs, scenario.gain_to_hbs, scenario.protected_gain[1]:
        assert decibels(gains) == GAINS.tolist()
    assert scenario.protected_limit.tolist() == [7, 5]


def test_labels_settle_what_a_square_matrix_means(read):
    rows = "{},-60,-90,-91\n{},-92,-61,-93\n{},-94,-95,-62\n"
    given = "channels = ['x', 'y', 'z']", "gain_to_hbs_db = 'g.csv'"
    assert read(*given, g="hbs,a,b,c\n" + rows.format(*"abc")).gain_to_hbs.shape == (3, 3, 3)
    assert read(*given, g="channel,a,b,c\n" + rows.format(*"xyz")).gain_to_hbs.shape == (3, 3)
    for header in ("", "a,b,c\n"):
        with pytest.raises(InputError, match="a channel or an HBS"):
            read(*given, g=header + rows.replace("{},", ""))


def test_the_columns_name_cells_that_have_no_names(read):
    cells = "utility = [1, 2]  # no name"
    scenario = read("", cells, "gain_db = 'g.csv'", g="point,p,q\nx,-90,-91\n")
    assert (scenario.names, scenario.protected_names) == (("p", "q"), ("x",))


def test_each_channel_may_have_its_own_file(read):
    one = "point,a,b,c\nx,-100,-101,-102\ny,-110,-111,-112\n"
    two = "point,c,b,a\ny,-113,-112,-111\nx,-103,-102,-101\n"
    scenario = read(
        "channels = 2\nnoise = [1, 2]", "", "gain_db = ['p.csv', 'q.csv']", p=one, q=two
    )
    assert decibels(scenario.protected_gain) == [GAINS.tolist(), (GAINS - 1).tolist()]
    assert scenario.protected_names == ("x", "y")
    assert scenario.noise[:, 0].tolist() == [1, 2]


def test_arrays_hold_the_channels_first(read, tmp_path):
    links = -60.0 - np.arange(18).reshape(2, 3, 3)
    scipy.io.savemat(tmp_path / "g.mat", {"H": links.swapaxes(1, 2), "G": GAINS[:, None]})
    np.savez(tmp_path / "g.npz", gain_to_mbs_db=GAINS[:, ::-1], name=["c", "b", "a"])
    cells = (
        "gain_to_mbs_db = 'g.npz'\ngain_to_hbs_db = {file='g.mat', variable='H', transposed=true}"
    )
    scenario = read("channels = 2", cells, "gain_db = { file = 'g.mat', variable = 'G' }")
    assert decibels(scenario.gain_to_hbs) == links.tolist()
    assert (
        decibels(scenario.gain_to_mbs) == decibels(scenario.protected_gain[:, 0]) == GAINS.tolist()
    )


def test_a_list_of_links_gives_channels_and_protected_receivers(read):
    rows = "u,m,-100,12\nu,h,-60,12\nu,m,-101,9\nu,h,-61,9\nu,r,-110,12\n"
    links, cells = "[links]\nfile = 'l.csv'\nmbs = 'm'", "name = 'a'\nuser = 'u'\nhbs = 'h'"
    scenario = read(links, cells, "name = ['r']", l="tx,rx,gain_db,channel\n" + rows)
    assert scenario.channels == ("9", "12")
    assert decibels(scenario.gain_to_mbs) == [[-101], [-100]]
    assert scenario.protected_gain.ravel().tolist() == [0, pytest.approx(1e-11, abs=0)]
    assert decibels(read(f"channels = [12]\n{links}", cells).gain_to_hbs) == [[-60]]
    with pytest.raises(InputError, match="'m' is a duplicate"):
        read(links, cells, "name = ['m']")
    with pytest.raises(InputError, match="on the channel '13'"):
        read(f"channels = [13]\n{links}", cells)


@pytest.mark.parametrize(
    ("protected", "text", "words"),
    [
        ("gain_db = 'g.csv'", "x,-90,-91,-92\nx,-90,-91,-92", r"g.csv.*receiver 2.*duplicate"),
        ("gain_db = 'g.csv'", "x,-90,-91\ny,-90,-91", "2 × 2, but there are 3 cells"),
        ("gain_db = 'g.csv'", "p,a,b,d\nx,-90,-91,-92", "no cell is named 'd'"),
        ("gain_db = 'g.csv'", "x,90,91,92\ny,90,91,92", "row 1.*name it path_loss_db"),
        ("gain = 'g.csv'", "0,1,2\n3,4,5", "could be gains, or number the columns"),
        ("gain_db = -90\ninterference_limit = [1, 2]", "", "line 11.*Give 1 values"),
        ("gain_db = -90\nchannels = 2", "", "Move it to the top"),
        ("name = ['x']", "", "the gains are missing"),
    ],
)
def test_a_faulty_section_is_refused_with_its_place(read, protected, text, words):
    with pytest.raises(InputError, match=words):
        read(protected=protected, g=text)


def test_the_example_loads():
    assert len(limits_of(load_scenario(ROOT / "examples/protected.toml"))) == 6


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("cells", "channels"), [(1, 1), (1, 3), (3, 3), (4, 1), (4, 2), (3, None)])
def test_a_drop_is_written_whole(tmp_path, cells, channels, sparse):
    for layout, receivers in ("office", 1), ("suburban", 3), ("dual-stripe", 2):
        given = {"cells": cells, "channels": channels, "receivers": receivers, "sparse": sparse}
        drawn = generate(layout, **given, out=tmp_path / layout)
        assert_same(load_scenario(tmp_path / layout / "scenario.toml"), drawn)


def test_receivers_have_the_path_loss_of_their_distance_and_leave_the_cells_alone():
    drop = generate("suburban", receivers=3, mbs_shadowing_db=0)
    at = drop.positions
    distance = np.hypot(*(at[f"protected_{x}"][:, None] - at[f"user_{x}"] for x in ("x_m", "y_m")))
    expected = 14 - 15.3 - 37.6 * np.log10(distance) - 20
    np.testing.assert_allclose(decibels(drop.protected_gain), expected, atol=1e-3)
    assert (drop.gain_to_hbs == generate("suburban", mbs_shadowing_db=0).gain_to_hbs).all()
