"""Gains from a list of links."""

import csv
import gzip

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from femtobed import InputError, load_scenario
from tests.support.processes import EXAMPLES

ROWS = [(1, 9, -100), (2, 9, -110), (1, 7, -60), (2, 8, -70), (2, 7, -90), (9, 1, -50), (3, 7, -55)]
RADIOS = "user = [1, 2]\nhbs = [7, 8]"


def listed(header="tx,rx,gain_db", value=str, more=""):
    return "\n".join([header, *(f"{tx},{rx},{value(gain)}{more}" for tx, rx, gain in ROWS), ""])


@pytest.fixture
def load(tmp_path):
    def load(text=None, links="", cells=RADIOS, file="links.csv", mbs="mbs = 9"):
        (tmp_path / "links.csv").write_text(text or listed())
        (tmp_path / "s.toml").write_text(
            f'interference_limit = 1\nnoise = 1\n[links]\nfile = "{file}"\n{mbs}\n{links}\n'
            f"[cells]\n{cells}"
        )
        return load_scenario(tmp_path / "s.toml")

    return load


def assert_clean(scenario):
    np.testing.assert_allclose(scenario.gain_to_mbs, [1e-10, 1e-11], rtol=1e-12)
    np.testing.assert_allclose(scenario.gain_to_hbs, [[1e-6, 1e-9], [0, 1e-7]], rtol=1e-12)
    assert "1 of 2 cross links" in scenario.notes[-1]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        (listed(), ""),
        (listed("TX,Rx,Gain (dB)"), ""),
        (listed("tx,rx,gain\n,,dB"), ""),
        (listed("# tx,rx,gain_db"), ""),
        ('{"site": "lab", "n": [1, 2]}\n' + listed(), ""),
        (listed().replace(",7,", ",7.0,"), ""),
        (listed() + "1,8,-999\n", ""),
        (listed("tx,rx,gain", lambda gain: 10 ** (gain / 10)), ""),
        (listed("tx,rx,path_loss_db", abs), ""),
        (listed("a,b,c"), 'tx = "a"\nrx = "b"\ngain_db = "c"'),
        (listed("tx,rx,gain_db,gain", more=",1"), 'gain_db = "gain_db"'),
        (listed("tx,rx,received_dbm", lambda gain: gain + 20), "tx_power_dbm = 20"),
        (listed("tx,rx,received_dbm,tx_power_dbm", lambda gain: gain - 3, ",-3"), ""),
        (listed("tx,rx,gain_db,channel", more=",11") + "3,7,-1,12\n", ""),
        (listed("tx,rx,gain_db,f", more=",2.40") + "1,7,bad,5\n", "where = { f = 2.4 }"),
        (listed("tx,rx,gain_db,d", more=",Mon") + "1,7,-1,Tue\n", 'where = { d = ["mon"] }'),
    ],
)
def test_a_list_in_any_form(load, text, links):
    assert_clean(load(text, links))


def test_a_list_in_any_kind_of_file(load, tmp_path):
    columns = dict(zip(("tx", "rx", "gain_db"), np.array(ROWS, dtype=float).T, strict=True))
    np.savez(tmp_path / "l.npz", **columns)
    savemat(tmp_path / "l.mat", {"survey": columns, "other": 1})
    (tmp_path / "l.tsv.gz").write_bytes(gzip.compress(listed().replace(",", "\t").encode()))
    book = openpyxl.Workbook()
    for row in (list(columns), *ROWS):
        book.active.append(row)
    book.save(tmp_path / "l.xlsx")
    for file in ("l.npz", "l.tsv.gz", "l.xlsx"):
        assert_clean(load(file=file))
    assert_clean(load(file="l.mat", links='variable = "survey"'))


def test_repeated_rows_are_averaged_in_linear_power(load):
    scenario = load(listed() + "1,7,-70\n1,7,-inf\n1,7,\n")
    assert scenario.gain_to_hbs[0, 0] == pytest.approx((1e-6 + 1e-7 + 0) / 3, rel=1e-12, abs=0)
    assert "row 11, gain_db: rows with no value, 1 in all" in scenario.notes[0]
    assert "averaged in linear power, for 1 of 5 links" in scenario.notes[1]


@pytest.mark.parametrize(("repeated", "gain"), [("mean", 7.5), ("median", 6.5), ("sum", 30)])
def test_repeated_amplitudes_are_squared_and_then_combined(load, repeated, gain):
    text = listed("tx,rx,gain", lambda gain: 10 ** (gain / 20)) + "1,7,-2e-3\n1,7,3e-3j\n1,7,4e-3\n"
    scenario = load(text, f"amplitude = true\nrepeated = '{repeated}'")
    np.testing.assert_allclose(scenario.gain_to_hbs[0], [gain * 1e-6, 1e-9], rtol=1e-12)
    assert not any("averaged" in note for note in scenario.notes)


def test_a_table_of_cells_may_name_the_radios(load, tmp_path):
    (tmp_path / "cells.csv").write_text("name,user,hbs,utility\nb,2,8,3\na,1,7,2\n")
    scenario = load(cells='name = ["a", "b"]\ntable = "cells.csv"')
    assert_clean(scenario)
    assert scenario.utility.tolist() == [2, 3]


def test_a_list_with_no_cross_link_is_a_sparse_network(load):
    assert not load(listed().replace("2,7,-90\n", "")).dense


CHANNELS = listed("tx,rx,gain_db,channel", more=",11") + "1,7,-61,12\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"text": CHANNELS}, "on channel 12, and a direct link must be heard"),
        (
            {"text": CHANNELS, "links": "where = { channel = 13 }"},
            "no row has channel = 13.*11, 12",
        ),
        ({"text": CHANNELS, "links": "channel = 11"}, r"line 6.*where = \{ channel = 11 \}"),
        ({"links": "where = { day = 1 }"}, "no column is day; there are tx, rx, gain_db"),
        ({"links": "wher = 1"}, r"Did you mean where\?"),
        ({"links": "tx_power_dbm = 3"}, "no use with gain_db"),
        ({"text": listed("src,rx,gain_db")}, 'no column is tx.*tx = "..."'),
        ({"text": listed("tx,rx,rssi")}, "no column is gain or gain_db"),
        ({"text": listed("tx,rx,received_dbm")}, "add tx_power_dbm"),
        ({"text": listed("tx,rx,gain_db,gain", more=",1")}, "name just one"),
        ({"text": listed("tx,rx,RSSI (dBm)"), "links": 'gain_db = "RSSI"'}, "not what the key"),
        ({"text": listed("tx,rx,gain")}, "row 2, gain: -100 is not a linear gain.*gain_db"),
        ({"text": listed(value=abs)}, "row 2, gain_db: 100 dB looks like a path loss"),
        ({"text": listed() + "1,8,0\n"}, "row 9, gain_db: 0 dB is a gain of 1"),
        ({"text": listed() + "1,8,-9O\n"}, "row 9, gain_db: '-9O' is not a number"),
        ({"text": listed() + ",8,-90\n"}, "row 9, tx: this is empty"),
        ({"text": listed().replace("2,9,", "3,9,")}, "from '2' to '9', and a direct link"),
        ({"text": listed("rx,tx,gain_db")}, "no row has the radio '2' under tx"),
        ({"cells": "user = [1, 1]\nhbs = [7, 8]"}, "user, value 2.*duplicate"),
        ({"cells": "user = [1, 2]\nhbs = [7]"}, "2 users and 1 HBSs"),
        ({"cells": RADIOS + "\ngain_to_mbs = 1"}, "gain_to_mbs is already given"),
        ({"cells": RADIOS + "\nutility = [1, 1, 1]"}, "there are 3 cells"),
        ({"mbs": ""}, "no radio is the MBS"),
        ({"mbs": "mbs = 7"}, "no cell's HBS"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(load, given, words):
    with pytest.raises(InputError, match=words):
        load(**given)


def test_the_example():
    scenario = load_scenario(EXAMPLES / "survey.toml")
    assert scenario.names == ("north", "east", "south")
    # Two readings, of -40 and -42 dBm, from 20 dBm.
    assert scenario.gain_to_hbs[0, 0] == pytest.approx((1e-6 + 10**-6.2) / 2, rel=1e-12, abs=0)


def test_a_measured_trace_runs_as_a_cluster(cli, grenoble):
    with (grenoble / "expected_gains.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["channel"] == "11"]
    heard = {(row["rx"], row["tx"]): 10 ** (float(row["gain_db"]) / 10) for row in rows}
    users, receivers = "46 26 41 44 40 5", "31 19 1 45 11 17 47"
    expected = np.array([[heard.get((r, u), 0) for u in users.split()] for r in receivers.split()])

    run = cli.start_run(grenoble / "one_channel.toml").ends_with(0)
    ran = load_scenario(run.record / "scenario.toml")
    np.testing.assert_allclose(np.vstack([ran.gain_to_mbs, ran.gain_to_hbs]), expected, rtol=2e-7)
    assert run.json["status"] == "converged"
    assert expected[0] @ run.json["powers"] == pytest.approx(10**-11.5, rel=1e-4, abs=0)
    assert any("averaged in linear power" in warning for warning in run.json["warnings"])


def test_a_trace_of_many_channels_gives_the_gains_of_each(grenoble):
    scenario = load_scenario(grenoble / "sixteen_channels.toml")
    assert scenario.channels == tuple(map(str, range(11, 27)))
    users, receivers = "46 26 41 44 40 5", "31 19 1 45 11 17 47"
    expected = np.zeros((16, 7, 6))
    with (grenoble / "expected_gains.csv").open() as file:
        for row in csv.DictReader(file):
            link = receivers.split().index(row["rx"]), users.split().index(row["tx"])
            expected[int(row["channel"]) - 11][link] = 10 ** (float(row["gain_db"]) / 10)
    np.testing.assert_allclose(scenario.gain_to_mbs, expected[:, 0], rtol=2e-7)
    np.testing.assert_allclose(scenario.gain_to_hbs, expected[:, 1:], rtol=2e-7)
