"""Gains from an array or a matrix under `[links]`."""

import json
import re

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from femtobed import InputError, load_scenario
from tests.femtobed.scenarios.samples import TRAPS, save_labelled
from tests.support.marks import first_quick
from tests.support.processes import ROOT

GAINS = np.array([[1e-6, 1e-9], [1e-10, 1e-8], [1e-12, 1e-10]])
PLACES = "mbs = 2\n[cells]\nuser = [0, 1]\nhbs = [0, 1]"
NAMED = "mbs = 'm'\n[cells]\nuser = ['u', 'v']\nhbs = ['a', 'b']"
NUMBERED = "mbs = 9\n[cells]\nuser = [1, 2]\nhbs = [7, 8]"
MATRIX = "axes = ['rx', 'tx']\n"


def assert_clean(scenario):
    assert_allclose(np.vstack([scenario.gain_to_hbs, scenario.gain_to_mbs]), GAINS, rtol=1e-12)


def test_a_matrix_of_pandas():
    assert_clean(scenario := load_scenario(TRAPS / "wide.toml"))
    assert not scenario.notes


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("1e-6,1e-9\n1e-10,1e-8\n1e-12,1e-10", MATRIX + PLACES),
        (",0,1\n0,1e-6,1e-9\n1,1e-10,1e-8\n2,1e-12,1e-10", MATRIX + PLACES),
        ("rx,3,2,1\n9,1,1e-10,1e-12\n8,1,1e-8,1e-10\n7,,1e-9,1e-6", MATRIX + NUMBERED),
        (",u,v,Remarks\na,1e-6,1e-9,checked\nb,1e-10,1e-8,\nm,1e-12,1e-10,", MATRIX + NAMED),
        ("Survey\nu v\na 1e-6 1e-9\nb 1e-10 1e-8\nm 1e-12 1e-10", MATRIX + NAMED),
        (";m;b;a\nV;-100;-80;-90\nU;-120;-100;-60", "axes=['tx','rx']\nvalues='gain_db'\n" + NAMED),
        ("Path loss (dB),u,v\na,60,90\nb,100,80\nm,120,100", MATRIX + NAMED),
        (
            ",u,v\na,-40,-70\nb,-80,-60\nm,-100,-80",
            MATRIX + "values = 'received_dbm'\ntx_power_dbm = 20\n" + NAMED,
        ),
        (
            f",u,v\na,(6e-4+8e-4j),{10**-4.5}\nb,-1e-5,1e-4i\nm,1e-6,6e-6 - 8e-6i",
            MATRIX + "amplitude = true\n" + NAMED,
        ),
    ],
)
def test_a_matrix_in_any_form(read, tmp_path, text, links):
    (tmp_path / "g.csv").write_text(text)
    assert_clean(read(f"[links]\nfile = 'g.csv'\n{links}"))


@pytest.mark.parametrize("seed", range(40))
def test_a_network_comes_back_from_any_order_of_axes_and_labels(read, tmp_path, seed):
    random = np.random.default_rng(seed)
    cells, channels = random.integers(2, 5, 2)
    gains = 10 ** random.uniform(-12, -10, (channels, cells + 3, cells + 1))
    gains[:, range(cells), range(cells)] *= 1e5
    # Each gain is shared out over 3 paths and spread over 2 antennas. Drop 0 is another network.
    paths = random.dirichlet(np.ones(3), gains.shape)[..., None]
    antennas = 2 * random.dirichlet(np.ones(2), gains.shape)[..., None, :]
    power = (gains[..., None, None] * paths * antennas)[..., None] * [7, 1]
    is_amplitude, kind = seed % 2, ("h5", "npy", "h5", "mat", "h5")[seed % 5]
    array = np.sqrt(power) * np.exp(7j * random.random(power.shape)) if is_amplitude else power

    roles = {"channel": "channel", "rx": "rx", "tx": "tx", "path": "sum", "ant": "mean", "drop": 1}
    labels, names = dict.fromkeys(roles), {}
    for axis, role in enumerate(list(roles)[:3]):
        order = random.permutation(array.shape[axis])
        array, labels[role] = array.take(order, axis), [f"{role}{i}" for i in order]
        places = np.argsort(order) + (role == "channel")
        names[role] = sorted(labels[role]) if kind == "h5" else places.tolist()
    order = random.permutation(6)
    array, axes = array.transpose(order), [list(roles)[axis] for axis in order]
    if kind == "h5":
        save_labelled(tmp_path / "g.h5", H=(array, {axis: labels[axis] for axis in axes}))
        axes = [axis for axis in axes if seed % 3 or axis not in names]
    elif kind == "mat":
        savemat(tmp_path / "g.mat", {"H": array})
    else:
        np.save(tmp_path / "g.npy", array)

    scenario = read(
        f"channels = {names['channel']}\n[links]\nfile = 'g.{kind}'\nmbs = {names['rx'][cells]!r}\n"
        f"axes = {[roles[axis] for axis in axes]}\namplitude = {json.dumps(bool(is_amplitude))}\n"
        f"[cells]\nuser = {names['tx'][:cells]}\nhbs = {names['rx'][:cells]}\n"
        f"[protected]\nname = {names['rx'][-1:]}"
    )
    assert_allclose(scenario.gain_to_hbs, gains[:, :cells, :cells], rtol=1e-12)
    assert_allclose(scenario.gain_to_mbs, gains[:, cells, :cells], rtol=1e-12)
    assert_allclose(scenario.protected_gain, gains[:, -1:, :cells], rtol=1e-12)
    assert not [note for note in scenario.notes if "median" not in note]


def test_a_file_that_names_its_axes_and_its_unit_needs_no_more(read, tmp_path):
    axes = {"tx": ["u", "v"], "rx": ["a", "b", "m"]}
    save_labelled(tmp_path / "g.nc", path_loss_db=(-10 * np.log10(GAINS.T), axes))
    with h5py.File(tmp_path / "g.nc", "a") as file:  # What xarray leaves of an axis after isel.
        file["time"], file["path_loss_db"].attrs["coordinates"] = 0, "time"
    assert_clean(read(f"[links]\nfile = 'g.nc'\n{NAMED}"))


def test_an_empty_entry_is_left_out_and_a_median_ignores_a_placeholder(read, tmp_path):
    times = np.stack([GAINS, GAINS, GAINS, np.full_like(GAINS, np.nan)], axis=-1)
    np.save(tmp_path / "g.npy", times)
    links = "[links]\nfile = 'g.npy'\naxes = ['rx', 'tx', 'mean']\n"
    assert_clean(scenario := read(links + PLACES))
    assert "entry [0, 0, 3]: entries with no value, 6 in all" in scenario.notes[0]
    times[2, 0, 1] = 0.1
    np.save(tmp_path / "g.npy", times)
    assert "entry [2, 0, 1]: this reading is 110 dB above" in read(links + PLACES).notes[1]
    assert_clean(read(f"{links}repeated = 'median'\n{PLACES}"))


def test_the_refusal_of_paths_shows_the_line_that_sums_them(read):
    with pytest.raises(InputError) as refusal:
        load_scenario(TRAPS / "three_paths.toml")
    assert "index" not in str(refusal.value)
    line = re.search(r"axes = \[.*?\]", str(refusal.value))[0]
    cells = "[cells]\nuser = [0, 1]\nhbs = [0, 1]\ngain_to_mbs = 1e-11"
    scenario = read(f"[links]\nfile = '{TRAPS / 'three_paths.npy'}'\n{line}\n{cells}")
    assert_allclose(scenario.gain_to_hbs, [[3e-7, 3e-10], [3e-10, 3e-7]], rtol=1e-12)


@pytest.mark.parametrize(
    ("shape", "text", "line"),
    [
        ((5, 2, 2), "[cells]\ngain_to_hbs = 'g.npy'", "sum rx tx"),
        ((2, 2, 3), "channels = 3\n[cells]\ngain_to_hbs = 'g.npy'", "rx tx channel"),
        ((3, 2, 2, 5), "channels = 3\n[cells]\ngain_to_hbs = 'g.npy'", "channel rx tx sum"),
        ((2, 2, 5), "[cells]\ngain_to_hbs = [1, 1]\n[protected]\ngain = 'g.npy'", "rx tx sum"),
        ((3, 2, 9), "[links]\nfile = 'g.npy'\n[cells]\nuser = 0\nhbs = 0", "rx tx sum"),
    ],
)
def test_every_refusal_of_too_many_axes_shows_the_line(read, tmp_path, shape, text, line):
    np.save(tmp_path / "g.npy", np.ones(shape))
    with pytest.raises(InputError, match=re.escape(f"axes = {json.dumps(line.split())}")):
        read(text.replace("[cells]", "[cells]\ngain_to_mbs = [1, 1]"))


@pytest.mark.parametrize(
    ("content", "links", "words"),
    [
        (GAINS, "axes = ['rx', 'rx']", "one rx and one tx"),
        (GAINS, "axes = ['rx', 'tx', 'sum']", "the shape is 3 × 2"),
        (GAINS, "axes = ['rx', 'paths']", "line 5, axes: give a list"),
        (GAINS, "axes = ['tx', 'rx']", "'2' is not on the axis rx, which has 0 to 1"),
        (GAINS[None], "axes = [1, 'rx', 'tx']", "no entry 1.*from 0 to 0"),
        (GAINS * 1j, MATRIX, "amplitude = true"),
        (-GAINS, MATRIX, r'entry \[0, 0\].*values = "gain_db"'),
        (GAINS, MATRIX + "amplitude = true\nvalues = 'gain_db'", "Remove amplitude"),
        (GAINS, MATRIX + "amplitude = 1", "true or false"),
        (GAINS, MATRIX + "repeated = 'medain'", "Did you mean median"),
        (GAINS, MATRIX + "where = { day = 1 }", "where is about the columns of a list"),
        (-GAINS, MATRIX + "values = 'received_dbm'", "add tx_power_dbm"),
        (GAINS * [1, 0], MATRIX, "from '1' to '1', and a direct link"),
        (",0,1\n0,1,1\n1,1,1\n1,1,1\n2,1,1", MATRIX, "'1' comes twice"),
        (",1,2\n0,1,1\n1,1,1\n2,1,1", MATRIX, "'0' is not on the axis tx"),
        ("0;1\n1;1\n1;1\n1;1", MATRIX, "could be gains, or number the columns"),
        (",0,1\n0,1,1\n1,1\n2,1,1", MATRIX, "row 3: it has 2 entries"),
        (",0,1\n0,1,1\n1,1,1\n2,1,1", "", "For a matrix, write axes"),
    ],
)
def test_what_is_wrong_is_named(read, tmp_path, content, links, words):
    if isinstance(content, str):
        (file := tmp_path / "g.csv").write_text(content)
    else:
        np.save(file := tmp_path / "g.npy", content)
    with pytest.raises(InputError, match=words):
        read(f"[links]\nfile = '{file.name}'\n{links}\n{PLACES}")


def test_the_manuals_scenario_reads_an_array_of_sionnas_shape(tmp_path):
    manual = (ROOT / "docs/scenarios.md").read_text().partition("### From Sionna RT")[2]
    (tmp_path / "s.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", manual)[1])
    paths = np.sqrt(GAINS)[..., None] * [0.6, -0.8j, 0]
    np.save(tmp_path / "cir.npy", paths.reshape(3, 1, 2, 1, 3, 1))
    assert_clean(load_scenario(tmp_path / "s.toml"))


@pytest.mark.parametrize("name", first_quick(["scenario.toml", "twelve_channels.toml"]))
def test_a_ray_tracers_output_runs_as_a_cluster(cli, street, name):
    expected = np.loadtxt(street / "expected_gains.csv", delimiter=",")
    if name != "scenario.toml":
        expected = np.moveaxis(np.abs(np.load(street / "cfr.npy")).squeeze() ** 2, -1, 0)
    run = cli.start_run(street / name).ends_with(0)
    ran = load_scenario(run.record / "scenario.toml")
    assert_allclose(ran.gain_to_hbs, expected[..., :12, :], rtol=1e-6)
    assert_allclose(ran.gain_to_mbs, expected[..., 12, :], rtol=1e-6)
    assert run.json["status"] == "converged"
    powers = np.transpose(run.json["channel_powers"] or run.json["powers"])
    assert_allclose((expected[..., 12, :] * powers).sum(axis=-1), 1e-13, rtol=1e-3)
