"""The names and labels of the axes in netCDF and HDF5 files."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from femtobed import load_scenario
from tests.femtobed.scenarios.samples import TRAPS, save_labelled

GAINS = np.array([[1e-6, 1e-9], [0, 1e-8]])
CELLS = "[cells]\ngain_to_mbs = 1e-11\n"
NAMED = CELLS + "name = ['n', 'e']\n"


@pytest.mark.parametrize("name", ["sorted_labels", "tx_first"])
def test_each_cell_gets_its_own_gains_from_xarray(name):
    scenario = load_scenario(TRAPS / f"{name}.toml")
    assert scenario.gain_to_hbs.tolist() == [[1e-6, 1e-9], [1e-10, 1e-8]]
    assert not scenario.notes


@pytest.mark.parametrize("seed", range(20))
def test_a_network_comes_back_from_any_order_of_axes_and_labels(read, tmp_path, seed):
    random = np.random.default_rng(seed)
    cells, channels, receivers = (
        [f"{letter}{i}" for i in range(random.integers(2, 4))] for letter in "ckr"
    )
    wanted = {
        "gain_to_hbs": {"channel": channels, "rx": cells, "tx": cells},
        "gain_to_mbs": {"channel": channels, "tx": cells},
        "utility": {"cell": cells},
        "gain": {"channel": channels, "rx": receivers, "tx": cells},
        "interference_limit": {"rx": receivers},
    }
    true = {}
    for key, axes in wanted.items():
        array = true[key] = random.uniform(1, 2, [len(labels) for labels in axes.values()])
        shuffled = []
        for axis, (name, labels) in enumerate(axes.items()):
            order = random.permutation(len(labels))
            array = array.take(order, axis)
            shuffled.append((name, [labels[i] for i in order]))
        order = random.permutation(len(axes))
        stored = array.transpose(order), dict(shuffled[axis] for axis in order)
        save_labelled(tmp_path / f"{key}.nc", values=stored)
    lines = [f"{key} = '{key}.nc'" for key in wanted]
    scenario = read(
        "\n".join([f"channels = {channels}\n[cells]\nname = {cells}", *lines[:3]])
        + "\n".join([f"\n[protected]\nname = {receivers}", *lines[3:]])
    )
    fields = (*list(wanted)[:3], "protected_gain", "protected_limit")
    for field, array in zip(fields, true.values(), strict=True):
        assert_array_equal(getattr(scenario, field), array)
    assert not scenario.notes


def test_labels_name_the_cells_only_if_nothing_else_does(read, tmp_path):
    axes = {"rx": ["n", "e"], "tx": ["e", "n"]}
    save_labelled(tmp_path / "g.nc", H=(GAINS[:, ::-1], axes))
    scenario = read(CELLS + "gain_to_hbs = 'g.nc'")
    assert (scenario.names, scenario.gain_to_hbs.tolist()) == (("n", "e"), GAINS.tolist())
    (tmp_path / "u.csv").write_text("e,1\nn,2\n")
    scenario = read(CELLS + "gain_to_hbs = 'g.nc'\nutility = 'u.csv'")
    assert scenario.names == ("e", "n")
    assert_array_equal(scenario.gain_to_hbs, GAINS[::-1, ::-1])


def test_the_variables_of_a_table_follow_their_labels(read, tmp_path):
    rx, tx = {"rx": ["e", "n"]}, {"tx": ["n", "e"]}
    save_labelled(tmp_path / "t.nc", gain_to_hbs=(GAINS[::-1].T, tx | rx), utility=([2, 1], rx))
    scenario = read(NAMED + "table = 't.nc'")
    assert (scenario.gain_to_hbs.tolist(), scenario.utility.tolist()) == (GAINS.tolist(), [1, 2])


def test_a_picked_matrix_keeps_its_labels(read, tmp_path):
    axes = {"tx": ["e", "n"], "drop": None, "rx": ["n", "e"]}
    save_labelled(tmp_path / "g.nc", H=(np.stack([GAINS.T[::-1]] * 3, axis=1), axes))
    assert_array_equal(read(NAMED + "gain_to_hbs = {file='g.nc', index=1}").gain_to_hbs, GAINS)


@pytest.mark.parametrize(
    ("axes", "transposed", "words"),
    [
        ({"tx": None, "rx": None}, True, None),
        ({"rx": [0, 1], "tx": [0, 1]}, False, None),
        ({"rx": None, "tx": None}, True, "the axes tx, rx are read as rx, tx"),
        ({"user": None, "hbs": None}, False, "the axes user, hbs are read as rx, tx"),
        ({"rx": ["e", "n"], "tx": ["u", "v"]}, False, "the labels u, v are not the cells' names"),
    ],
)
def test_what_does_not_fit_is_read_in_order_with_a_warning(read, tmp_path, axes, transposed, words):
    save_labelled(tmp_path / "g.nc", H=(GAINS.T if transposed else GAINS, axes))
    scenario = read(f"{NAMED}gain_to_hbs = {{ file = 'g.nc'{', transposed = true' * transposed} }}")
    assert_array_equal(scenario.gain_to_hbs, GAINS)
    assert [words in note for note in scenario.notes] == [True] * bool(words)


def test_an_axis_of_netcdf_with_no_labels_is_no_variable(read, tmp_path):
    save_labelled(tmp_path / "g.nc", H=(GAINS.T, {"tx": [5.0, 5.0], "rx": [5.0, 5.0]}))
    with h5py.File(tmp_path / "g.nc", "a") as file:
        for name in ("tx", "rx"):
            file[name].make_scale("This is a netCDF dimension but not a netCDF variable.   2")
    scenario = read(NAMED + "gain_to_hbs = 'g.nc'")
    assert (scenario.gain_to_hbs.tolist(), scenario.notes) == (GAINS.tolist(), ())
