import numpy as np
import pytest

from femtobed import InputError, Scenario, load_scenario
from femtobed.scenarios.save import save_scenario
from tests.support.networks import paper, random_network
from tests.support.processes import EXAMPLES

TOP = "interference_limit = 5\nnoise = 1\n"
CELLS = "[cells]\ngain_to_mbs = [0.01, 0.1, 1]\ngain_to_hbs = 1\n"


def test_decibels_are_converted():
    scenario = load_scenario(EXAMPLES / "dense.toml")
    assert scenario.names == ("north", "east", "south", "west")
    assert scenario.interference_limit == pytest.approx(1e-13, rel=1e-12, abs=0)
    assert scenario.max_power == pytest.approx([0.19952623] * 4)
    assert scenario.gain_to_hbs[2, 0] == pytest.approx(1e-9, rel=1e-12, abs=0)
    assert scenario.utility.tolist() == [1, 1, 2, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TOP + CELLS.replace("0.1,", "-93.2,"), ["line 4", "value 2", "-93.2", "gain_to_mbs_db"]),
        (TOP + CELLS.replace("0.1,", "nan,"), ["line 4", "value 2", "NaN"]),
        (TOP + CELLS.replace("0.1,", "inf,"), ["value 2", "out of range"]),
        (TOP + CELLS.replace("0.1,", "0,"), ["value 2", "above 0"]),
        (TOP + CELLS.replace("0.1,", "true,"), ["line 4", "not numbers"]),
        (TOP + CELLS.replace("0.1,", '"a",'), ["line 4", "numbers only"]),
        (TOP + CELLS.replace("[0.01, 0.1, 1]", "[]"), ["line 4", "shape"]),
        (TOP + CELLS.replace("hbs = 1", "hbs = [1, 1]"), ["line 5", "is 2", "3 cells"]),
        (TOP + CELLS.replace("hbs = 1", "hbs = [[1, 0], [0, 1], [0, 0]]"), ["3 × 2", "3 × 3"]),
        (TOP + CELLS.replace("hbs = 1", "hbs = [[1, 0], [1]]"), ["line 5", "differ in length"]),
        (TOP + CELLS.replace("gain_to_hbs = 1", ""), ["gain_to_hbs is missing"]),
        (TOP + CELLS + "utilty = 2", ["line 6", "Did you mean utility?"]),
        (TOP + CELLS + "gain_to_mbs_db = -3", ["line 6", "already given", "line 4"]),
        (TOP + CELLS + "interference_limit_dbm = 3", ["line 6", "Move it to the top"]),
        (TOP + CELLS + 'name = ["a", "b", "a"]', ["line 6", "value 3", "duplicate"]),
        (TOP + CELLS + 'utility = "absent.csv"', ["line 6", "no file", "absent.csv"]),
        (TOP.replace("5", "0") + CELLS, ["line 1", "interference_limit", "above 0"]),
        (TOP.replace("5", "-90") + CELLS, ["line 1", "interference_limit_dbm"]),
        (TOP.replace("noise", "nois") + CELLS, ["line 2", "Did you mean noise?"]),
        ("format = 2\n" + TOP + CELLS, ["Upgrade femtobed"]),
        (TOP + "[cells", ["not valid TOML"]),
    ],
)
def test_a_fault_is_named_with_its_place_and_remedy(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError) as error:
        load_scenario(tmp_path / "bad.toml")
    assert all(word in str(error.value) for word in ["bad.toml", *words]), error.value


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("name,gain_to_mbs\na,1\n\nb,-93.2", ["row 4, gain_to_mbs: -93.2", "gain_to_mbs_db"]),
        ("name,gain_to_mbs\na,1\nb,", ["row 3, gain_to_mbs", "missing"]),
        ("name,gain_to_mbs\na,1\nb,1O", ["row 3, gain_to_mbs", "'1O' is not a number"]),
        ("name,gain_to_mbs\na,1\na,2", ["row 3, name", "duplicate"]),
        ("name,gain_to_mds\na,1", ["row 1, column 2", "Did you mean gain_to_mbs?"]),
        ("name,gain_to_mbs\na,1,5", ["row 2", "more values than headers"]),
        ("name,gain_to_mbs\n", ["no row follows"]),
        ("", ["no values"]),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_row(cli, table, words):
    (cli.folder / "cells.csv").write_text(table)
    (cli.folder / "bad.toml").write_text(TOP + '[cells]\ngain_to_hbs = 1\ntable = "cells.csv"')
    message = cli.refuses("solve", "bad.toml")
    assert all(word in message for word in ["cells.csv", *words]), message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain_to_mbs": np.array([1, np.nan, 1])}, "gain_to_mbs, value 2"),
        ({"gain_to_hbs": -np.ones((3, 3))}, "gain_to_hbs, row 1, column 1"),
        ({"gain_to_hbs": np.ones(3) * 1j}, "complex amplitudes"),
        ({"utility": np.ones((3, 3))}, "utility: the shape is 3 × 3"),
        ({"names": ["a", "b"]}, "there are 2 cells"),
        ({"gain_to_hbs": np.broadcast_to(1.0, (10**5, 10**5))}, "too many"),
    ],
)
def test_arrays_are_checked_as_files_are(changes, message):
    with pytest.raises(InputError, match=message):
        paper(**changes)


def test_a_scenario_does_not_share_its_callers_arrays():
    links = np.ones((3, 3))
    scenario = paper(gain_to_hbs=links)
    assert links.tolist() == np.ones((3, 3)).tolist()
    links[:] = 7
    assert scenario.gain_to_hbs.tolist() == np.ones((3, 3)).tolist()


@pytest.mark.parametrize(
    "scenario",
    [
        paper(cross_interference_bound=0.5, names=['"a"\\', "=é😀\x7f", "c\n"]),
        paper(gain_to_mbs=1, max_power=[1, np.inf], positions={"hbs_x_m": [0, -2], "mbs_x_m": 3}),
        Scenario(interference_limit=1, noise=1, gain_to_mbs=1, gain_to_hbs=[[2]]),
        random_network(0, 300),
        random_network(0, 30, 0.5, capped=True),
    ],
)
def test_a_saved_scenario_reads_back_bit_for_bit(tmp_path, scenario):
    again = load_scenario(save_scenario(scenario, tmp_path))
    for key in ("names", "interference_limit", "cross_interference_bound", "noise", "utility"):
        assert np.array_equal(getattr(again, key), getattr(scenario, key))
    for key in ("gain_to_mbs", "gain_to_hbs", "max_power"):
        assert getattr(again, key).tolist() == getattr(scenario, key).tolist()
    np.testing.assert_equal(again.positions, scenario.positions)
