"""Warnings of gains that are probably not what was meant."""

import numpy as np
import pytest

from femtobed import InputError, load_scenario
from tests.femtobed.scenarios.samples import TRAPS

LIST = "[links]\nfile = 'l.csv'\ntx_power_dbm = 20\nmbs = 'mast'\n{}\n[cells]\nuser='u1'\nhbs='b1'"


def test_a_receiver_that_hears_nobody_is_named(read):
    (note,) = load_scenario(TRAPS / "half_written.toml").notes
    assert "half_written.h5, gain: no user is heard by receiver2," in note
    cells = "channels = ['x', 'y']\n[cells]\ngain_to_mbs = 1\ngain_to_hbs = 1\n"
    (note,) = read(cells + "[protected]\nname = ['radar']\ngain = [[[1]], [[0]]]").notes
    assert "radar on channel y" in note


def test_a_placeholder_among_readings_is_named(read, tmp_path):
    assert (
        "row 20, received_dbm: this reading" in load_scenario(TRAPS / "placeholder.toml").notes[0]
    )
    text = (TRAPS / "placeholder.csv").read_text()
    (tmp_path / "l.csv").write_text(text)
    median = read(LIST.format("repeated = 'median'"))
    readings = [float(line.split(",")[2]) for line in text.split() if "mast" in line]
    assert 10 * np.log10(median.gain_to_mbs[0]) == pytest.approx(np.median(readings) - 20)
    assert not median.notes
    (tmp_path / "l.csv").write_text(text.replace("u1,mast,-1\n", ""))
    without = read(LIST.format("repeated = 'mean'"))
    assert 10 * np.log10(without.gain_to_mbs[0]) == pytest.approx(-107.6, abs=0.05)
    assert not without.notes
    (tmp_path / "l.csv").write_text(text.replace(",-1\n", ",127\n"))
    with pytest.raises(InputError, match=r"row 20.*placeholder") as refusal:
        read(LIST.format(""))
    assert "path loss" not in str(refusal.value)


def test_fading_and_lost_packets_are_no_placeholders(read, tmp_path):
    faded = -60 + 10 * np.log10(np.random.default_rng(0).exponential(size=2000))
    rows = [f"u1,b1,{dbm}" for dbm in (*faded, *[-999] * 3000)]
    (tmp_path / "l.csv").write_text("\n".join(["tx,rx,received_dbm", "u1,mast,-80", *rows]))
    assert not read(LIST.format("repeated = 'mean'")).notes


@pytest.mark.parametrize(
    ("gains", "place"),
    [
        ("gain_to_hbs = [[1e-6, 999], [999, 1e-7]]", "gain_to_hbs, row 1, column 2"),
        ("gain_to_hbs = [1e-6, 2]", "gain_to_hbs, value 2"),
        ("gain_to_hbs_db = [-60, 3]", "gain_to_hbs_db, value 2"),
        ("gain_to_hbs = [1, 1]\n[protected]\ngain = [1e-9, 9]", "gain, value 2"),
        ("gain_to_hbs = [[1.3, 1e-6], [1e-7, 0.8]]", None),
        ("gain_to_hbs = [0.01, 20]", None),
    ],
)
def test_a_gain_above_one_among_tiny_ones_is_named(read, gains, place):
    notes = read(f"[cells]\ngain_to_mbs = 1e-9\n{gains}").notes
    assert len(notes) == bool(place)
    assert all(f"{place}: a linear gain of" in note for note in notes)


def test_an_order_of_axes_that_hides_the_diagonal_is_named(read):
    line = 'axes = ["rx", "tx", "channel"]'
    assert line in load_scenario(TRAPS / "channels_last.toml").notes[0]
    links = f"[links]\nfile = '{TRAPS / 'channels_last.npy'}'\n"
    cells = "\n[cells]\nuser = [0, 1]\nhbs = [0, 1]\ngain_to_mbs = 1e-11"
    assert line in read(links + "axes = ['rx', 'channel', 'tx']" + cells).notes[0]
    right = read(links + line + cells)
    assert right.gain_to_hbs[1].tolist() == [[3e-6, 3e-10], [4e-10, 4e-6]]
    assert not right.notes
