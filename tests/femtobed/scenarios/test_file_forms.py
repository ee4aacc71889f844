"""Files as people save them. Each must give the values of the clean file."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from scipy.sparse import csr_matrix

from femtobed import InputError
from tests.femtobed.scenarios.samples import (
    BARE,
    LABELLED,
    LINKS,
    NAMES,
    TABLE,
    TO_MBS,
    assert_clean,
)


def german(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": str,
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip of UTF-16": lambda text: gzip.compress(german(text).encode("utf-16")),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace("-", "–").encode("cp1252"),
    "Windows lines": lambda text: text.replace("\n", "\r\n"),
    "old Mac lines": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs with decimal commas": lambda text: german(text).replace(";", "\t"),
    "whitespace": lambda text: "  " + text.replace(",", "   ").replace("\n", " \n  "),
    "whitespace with decimal commas": lambda text: german(text).replace(";", " "),
    "semicolons with decimal commas": german,
    "a declared separator": lambda text: "sep=;\n" + german(text),
    "quotes": lambda text: '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "spaces after commas": lambda text: text.replace(",", ", "),
    "a title": lambda text: "Survey of 3 May, second floor\n\n" + text,
    "a padded title": lambda text: "Survey;;;\n;;;\n" + german(text),
    "comments": lambda text: "# measured in May\n" + text + "# the end\n",
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: "," + text.replace("\n", ",,\n,"),
    "typographic minus signs": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("links", [LABELLED, BARE], ids=["labelled", "bare"])
@pytest.mark.parametrize("form", FORMS)
def test_text_in_any_form(load, form, links):
    assert_clean(load(cells_csv=FORMS[form](TABLE), links_csv=FORMS[form](links)))


@pytest.mark.parametrize(
    "header",
    [
        "# name,gain_to_mbs_db",
        "NAME,GAIN_TO_MBS_DB",
        "Name,Gain to MBS (dB)",
        "Cell,GainToMbs [dB]",
    ],
)
def test_a_header_typed_another_way(load, header):
    assert_clean(load(cells_csv=TABLE.replace("name,gain_to_mbs_db", header)))


def test_a_column_of_remarks_is_left_out_with_a_note(load):
    scenario = load(cells_csv=TABLE.replace("\n", ",Remarks\n"))
    assert_clean(scenario)
    assert "'Remarks' is left out" in scenario.notes[0]


def test_another_code_page_can_be_declared(load):
    table = TABLE.replace("büro", "дом").encode("cp1251")
    declared = load('{ file = "cells.csv", encoding = "cp1251" }', cells_csv=table, links_csv=BARE)
    assert_clean(declared, ("a", "дом", "c"))
    assert "Windows-1252" in load(cells_csv=table, links_csv=BARE).notes[0]


@pytest.mark.parametrize(
    "links",
    [
        ",c,a,büro\nbüro,-99,-85,-62.25\nc,-58,-80,-97.5\na,-95,-60.5,-90\n",
        "c,a,büro\n-58,-80,-97.5\n-95,-60.5,-90\n-99,-85,-62.25\n",
        "# c,a,büro\n-58,-80,-97.5\n-95,-60.5,-90\n-99,-85,-62.25\n",
        "c,-58,-80,-97.5\na,-95,-60.5,-90\nbüro,-99,-85,-62.25\n",
        "c a büro\nbüro -99 -85 -62.25\nc -58 -80 -97.5\na -95 -60.5 -90\n",
        ",0,1,2\n0,-60.5,-90,-95\n1,-85,-62.25,-99\n2,-80,-97.5,-58\n",
        "0,1,2\n" + BARE,
        ",c,a,büro\n# on Monday\nbüro,-99,-85,-62.25\nc,-58,-80,-97.5\na,-95,-60.5,-90\n",
        "tx,c,a,büro\nrx,,,\nbüro,-99,-85,-62.25\nc,-58,-80,-97.5\na,-95,-60.5,-90\n",
        "rx / tx c a büro\nbüro -99 -85 -62.25\nc -58 -80 -97.5\na -95 -60.5 -90\n",
        "# rx C A BÜRO\nbüro -99 -85 -62.25\nc -58 -80 -97.5\na -95 -60.5 -90\n",
        "HBS,C,A,BÜRO\nbüro,-99,-85,-62.25\nc,-58,-80,-97.5\na,-95,-60.5,-90\n",
    ],
)
def test_a_labelled_matrix_is_matched_by_name(load, links):
    assert_clean(load(links_csv=links))


def test_names_that_look_like_numbers_stay_text(load):
    def renamed(text):
        return text.replace("büro", "1e5").replace("a,", "007,").replace("\nc,", "\n3,")

    links = "hbs,3,007,1e5\nbüro,-99,-85,-62.25\nc,-58,-80,-97.5\na,-95,-60.5,-90\n"
    assert_clean(load(cells_csv=renamed(TABLE), links_csv=renamed(links)), ("007", "1e5", "3"))


def test_a_matrix_can_be_declared_transposed(load):
    links = "user,c,a,büro\nbüro,-97.5,-90,-62.25\nc,-58,-95,-99\na,-80,-60.5,-85\n"
    assert_clean(load(links='{ file = "links.csv", transposed = true }', links_csv=links))


@pytest.mark.parametrize(
    "vector",
    [
        "-93.25\n-101.5\n-110\n",
        "-93,25\n-101,5\n-110\n",
        "-93.25, -101.5, -110",
        "Gain to MBS (dB)\n-93,25\n-101,5\n-110\n",
        "c,-110\na,-93.25\nbüro,-101.5\n",
        "cell,measured\nc,-110\na,-93.25\nbüro,-101.5\n",
        ",0\n0,-93.25\n1,-101.5\n2,-110\n",
        '"","x"\n"1",-93.25\n"2",-101.5\n"3",-110\n',
        "c,a,büro\n-110,-93.25,-101.5\n",
        "name,utility,gain_to_mbs_db\nc,1,-110\na,1,-93.25\nbüro,1,-101.5\n",
    ],
)
def test_a_vector_in_a_file_of_its_own(load, vector):
    assert_clean(load(None, more='gain_to_mbs_db = "g.txt"', g_txt=vector))


def test_a_workbook(load, tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {
        "Cells": [["Survey"], [], ["Name", "Gain to MBS (dB)"], *zip(NAMES, TO_MBS, strict=True)],
        "Links": [[None, *NAMES], *([name, *row] for name, row in zip(NAMES, LINKS, strict=True))],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None, *row])
    book.save(tmp_path / "b.xlsx")
    sheets = [f'{{ file = "b.xlsx", sheet = "{title}" }}' for title in ("Cells", "Links")]
    assert_clean(load(*sheets))
    with pytest.raises(InputError, match=r"several sheets \(Cells, Links\)"):
        load(links='"b.xlsx"')

    book["Links"]["D2"] = "=-45*2"
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match=r"row 2, column büro: '=-45\*2' is not a number"):
        load(*sheets)


def test_numpy_and_matlab_files(load, tmp_path):
    np.save(tmp_path / "h.npy", np.asfortranarray(LINKS, dtype=">f4"))
    np.savez_compressed(tmp_path / "h.npz", H=LINKS, other=TO_MBS)
    savemat(tmp_path / "h.mat", {"H": LINKS.T}, do_compression=True)
    assert_clean(load(links='"h.npy"'))
    assert_clean(load(links='{ file = "h.npz", variable = "H" }'))
    assert_clean(load(links='{ file = "h.mat", transposed = true }'))
    savemat(tmp_path / "s.mat", {"H": csr_matrix(10 ** (LINKS / 10))})
    assert_clean(load(links='"s.mat"', key="gain_to_hbs"))
    with pytest.raises(InputError, match=r"2 variables \(H, other\)"):
        load(links='"h.npz"')

    table = {"gain_to_mbs_db": TO_MBS, "gain_to_hbs_db": LINKS}
    np.savez(tmp_path / "all.npz", name=NAMES, **table)
    savemat(tmp_path / "all.mat", {"name": np.array(NAMES, dtype=object), **table})
    for file in ('"all.npz"', '"all.mat"'):
        assert_clean(load(file, key="utility", links="1"))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_a_pickle_is_never_loaded(load, tmp_path, save):
    save(tmp_path / "h", np.array([Trap(tmp_path / "sprung")]))
    (file,) = tmp_path.glob("h.*")
    with pytest.raises(InputError, match="pickled"):
        load(links=f'"{file.name}"')
    assert not (tmp_path / "sprung").exists()


def test_cross_links_that_are_not_heard_are_counted(load):
    scenario = load(links_csv="hbs,a,büro,c\na,-60,,nan\nbüro,-Inf,-62,\nc,-80,-97,-58\n")
    assert (scenario.gain_to_hbs == 0).tolist() == [[0, 1, 1], [1, 0, 1], [0, 0, 0]]
    assert "4 of 6 cross links" in scenario.notes[0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            {"links_csv": LABELLED.replace("-62.25", "")},
            "row 3, column büro: a direct link is miss",
        ),
        ({"links_csv": LABELLED.replace("-62.25", "-inf")}, "direct link must be heard"),
        ({"key": "gain_to_hbs"}, "row 2, column a: -60.5 is not a linear gain.*gain_to_hbs_db"),
        ({"links_csv": BARE.replace("-", "")}, "looks like a path loss.*path_loss_to_hbs_db"),
        ({"links_csv": BARE.replace("-90", "90")}, "row 1, column 2: 90 is.*placeholder.*its sign"),
        ({"links_csv": BARE.replace("-90", "0").replace("-", "")}, "looks like a path loss"),
        ({"links_csv": BARE.replace("-90", "0")}, "row 1, column 2: 0 dB is a gain of 1"),
        ({"links_csv": "1e-9\n1e-8\n1e-9\n"}, "looks linear"),
        ({"key": "path_loss_to_hbs_db"}, "looks like a gain"),
        ({"links_csv": BARE.replace("-90", "0.3-0.1i")}, "complex amplitude"),
        (
            {"links_csv": LABELLED.replace("c", "d")},
            "nothing is labelled 'c'.*no cell is named 'd'",
        ),
        ({"links_csv": BARE.replace(",-99", "")}, "row 2: it has 2 entries"),
        ({"links_csv": BARE.partition("\n")[2]}, "the shape is 2 × 3"),
        ({"links_csv": "-60,5\n-62,5\n"}, "may be one number or two"),
        ({"cells_csv": "name\tutility\na\t1,500\n"}, "'1,500' is ambiguous"),
        ({"links_csv": "gain_to_hbs\n1\n1\n1\n"}, "is not what the key"),
        ({"links_csv": b"\x00\x01\x02PK" * 9}, "not text|cannot be decoded|no numbers"),
        ({"links": '"h.mat"', "h_mat": "not MATLAB"}, "cannot be read as .mat"),
        ({"links": '"h.xlsx"', "h_xlsx": BARE}, "no .xlsx file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(load, given, words):
    with pytest.raises(InputError, match=words):
        load(**given)


@pytest.mark.parametrize(
    ("key", "vector", "words"),
    [
        ("gain_to_mbs_db", "name,gain\na,\nb,-110\nc,-120", "row 2.*missing"),
        ("gain_to_mbs_db", "NA\n-110\n-120", "row 1.*missing"),
        ("gain_to_mbs_db", "-1O0\n-110\n-120", "'-1O0' is not a number"),
        ("gain_to_mbs_db", "-100\n#DIV/0!\n-120", "row 2.*not a number"),
        ("gain_to_mbs_db", "0\n-100.5\n-110.5", "header of 0"),
        ("gain_to_mbs_db", "gain_to_hbs_db\n-60\n-70", "not what the key"),
        ("gain_to_mbs", "Gain (dB)\n3\n2", "not what the key"),
        ("gain_to_mbs = 1\nmax_power", "Max power (mW)\n200\n100", "not what the key"),
        ("gain_to_mbs = 1\nmax_power_dbm", "1,23\n2,20\n3,17", "one number or two"),
    ],
)
def test_a_vector_never_loses_or_misreads_a_value_in_silence(load, key, vector, words):
    with pytest.raises(InputError, match=words):
        load(None, "-60", more=f'{key} = "v.csv"', v_csv=vector)


@pytest.mark.parametrize("first", ["Site", "Cell ID", ""])
def test_a_first_column_of_text_names_the_cells(load, first):
    links = ",c,a,büro\nbüro,-99,-85,-62.25\nc,-58,-80,-97.5\na,-95,-60.5,-90\n"
    assert_clean(load(cells_csv=TABLE.replace("name", first), links_csv=links))


def test_a_matrix_may_start_with_links_that_are_not_heard(load, tmp_path):
    text = "-60,NA,NA\nNA,-61,\n-,-95,-62\n"
    book = openpyxl.Workbook()
    for row in ([-60], [None, -61], [None, -95, -62]):
        book.active.append(row)
    book.save(tmp_path / "b.xlsx")
    for scenario in load(links_csv=text), load(links='"b.xlsx"'):
        assert (scenario.gain_to_hbs > 0).tolist() == [[1, 0, 0], [0, 1, 0], [0, 1, 1]]


def test_arrays_are_matched_by_the_names_in_their_file(load, tmp_path):
    np.savez(tmp_path / "t.npz", name=NAMES[::-1], gain_to_mbs_db=TO_MBS[::-1])
    np.savez(tmp_path / "h.npz", name=NAMES[::-1], H=LINKS[::-1, ::-1])
    assert_clean(load('"t.npz"', '"h.npz"', more='name = ["a", "büro", "c"]'))


def test_a_path_loss_can_be_given_as_one(load):
    assert_clean(load(key="path_loss_to_hbs_db", links_csv=LABELLED.replace("-", "")))


def test_a_file_past_the_size_limit_is_refused_unread(load, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**40)
    with zipfile.ZipFile(tmp_path / "bomb.npz", "w") as archive:
        archive.writestr("h.npy", b"")
        archive.filelist[0].file_size = 2**31 - 1
    for name in ("big.csv", "bomb.npz"):
        with pytest.raises(InputError, match="the limit is 256 MiB"):
            load(links=f'"{name}"')
    (tmp_path / "big.csv").unlink()
