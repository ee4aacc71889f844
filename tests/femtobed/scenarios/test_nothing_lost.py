"""No row or value of a table is dropped or made up in silence."""

import bz2
import gzip
import lzma
import pickle
import random
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from common.files import text as files
from femtobed import InputError, load_scenario
from tests.femtobed.scenarios.samples import BARE, FILES, LABELLED, LINKS, TABLE, assert_clean
from tests.support.marks import first_quick


def stored(name):
    return {name.replace("_", "").replace(".", "_"): (FILES / name).read_bytes()}


def decibels(linear):
    return np.round(10 * np.log10(linear), 9).tolist()


def test_an_open_quote_is_named(load):
    with pytest.raises(InputError, match=r'row 3: a quote \("\) opens here'):
        load('"openquote.csv"', "1", "utility", **stored("open_quote.csv"))


@pytest.mark.parametrize(
    "rows",
    [
        'a,-100,"Lab\nb,-101,ok\nc,-102,5"\n',
        'a,-100,"\nb,-101,"\nc,-102,ok\n',
        'a,-100,"Lab\nb,-101,"ok"\nc,-102,ok\n',
        '"a,-100,ok\nb",-101,ok\nc,-102,ok\n',
    ],
)
def test_two_stray_quotes_do_not_swallow_the_rows_between(load, rows):
    with pytest.raises(InputError, match="row 2: a quote"):
        load(links="-60", cells_csv="name,gain_to_mbs_db,remark\n" + rows)


def test_a_remark_may_have_line_breaks(load):
    table = TABLE.replace("\n", ",ok\n").replace("-101.5,ok", '-101.5,"moved\nto rooms 3, 4"')
    scenario = load(cells_csv=table)
    assert_clean(scenario)
    assert "one row of rows 3 to 4" in scenario.notes[0]


def test_a_row_of_units_belongs_to_the_header(load):
    scenario = load('"unitsrow.csv"', "1", "utility", **stored("units_row.csv"))
    assert scenario.names == ("a", "b")
    assert decibels(scenario.gain_to_mbs) == [-100, -101]
    assert decibels(scenario.gain_to_hbs) == [-60, -61]


@pytest.mark.parametrize(
    "header",
    ["name,gain_to_mbs\n-,[dB]", "name,gain_to_mbs_db\n,dB", "name,gain_to_mbs\nunit,(dB)"],
)
def test_units_typed_another_way(load, header):
    table = TABLE.replace("name,gain_to_mbs_db", header)
    assert_clean(load(cells_csv=table, links_csv=LABELLED.replace("c\n", "c\n,dB,dB,dB\n", 1)))
    assert_clean(load(None, more='gain_to_mbs_db = "cells.csv"', cells_csv=table))


@pytest.mark.parametrize(
    "vector",
    [
        "name,max_power\n,mW\na,200\nb,100",
        "name,max_power\n,dBm\na,23\nb,20",
        "max_power\ndBm\n23\n20",
        "mW\n200\n100",
        "cell,limit\n,dBm\na,23\nb,20",
        "a,200,mW\nb,100,mW",
        "200 mW\n100 mW",
    ],
)
def test_a_unit_that_is_not_the_keys_is_refused(load, vector):
    with pytest.raises(InputError):
        load(None, "-60", more='gain_to_mbs = 1\nmax_power = "v.csv"', v_csv=vector)


def test_a_row_of_units_may_have_only_dashes(load):
    assert_clean(load(links_csv=LABELLED.replace("c\n", "c\n,-,-,-\n", 1)))


def test_remarks_beside_a_matrix_are_left_out_with_a_note(load):
    matrix = stored("matrix_with_remarks.csv")
    scenario = load(None, '"matrixwithremarks.csv"', more="gain_to_mbs = 1", **matrix)
    assert decibels(scenario.gain_to_hbs) == [[-60, -90], [-91, -61]]
    assert scenario.notes == ("matrixwithremarks.csv: the text column 'Remarks' is left out.",)


@pytest.mark.parametrize("remarks", [("", "", ""), ("n/a", "5 m off", ""), ("", "", "new")])
def test_few_remarks_or_none(load, remarks):
    def remarked(text):
        lines = zip(text.splitlines(), ("Remarks", *remarks), strict=True)
        return "".join(f"{line},{remark}\n" for line, remark in lines)

    scenario = load(cells_csv=remarked(TABLE), links_csv=remarked(LABELLED))
    assert_clean(scenario)
    assert len(scenario.notes) == 2


def test_labels_on_the_right_are_not_remarks(load):
    links = "c,a,büro,hbs\n-99,-85,-62.25,büro\n-58,-80,-97.5,c\n-95,-60.5,-90,a\n"
    assert_clean(load(links_csv=links))
    vector = {"more": 'gain_to_mbs_db = "v.csv"', "v_csv": "-110,c\n-93.25,a\n-101.5,büro\n"}
    assert_clean(load(None, **vector))
    with pytest.raises(InputError):
        load(None, "-60", **vector)


@pytest.mark.parametrize("last", ["Total,0.3", "mean:,0.15"])
def test_a_row_of_totals_is_no_cell(load, last):
    with pytest.raises(InputError, match="sums up the others"):
        load(links="-60", cells_csv=f"name,gain_to_mbs\na,0.1\nb,0.2\n{last}")


def test_a_sheet_of_notes_does_not_hide_the_numbers(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measured in May"])
    sheet = book.create_sheet("Links")
    for row in LINKS.tolist():
        sheet.append(row)
    book.save(tmp_path / "b.xlsx")
    scenario = load(links='"b.xlsx"')
    assert_clean(scenario)
    assert "only the sheet 'Links'" in scenario.notes[0]


def test_a_cells_column_is_never_taken_for_remarks(load):
    with pytest.raises(InputError, match="row 2, column b: 'x' is not a number"):
        load(None, more="gain_to_mbs = 1", links_csv="hbs,a,b\na,-60,x\nb,-90,x\n")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"cells_csv": "d,-99\n" + TABLE}, "row 1 stands above the table"),
        ({"cells_csv": TABLE + "#4,-99\n"}, "row 5 starts with #"),
        ({"links_csv": "#-1,-2,-3\n" + BARE}, "row 1 starts with #"),
    ],
)
def test_a_row_of_numbers_that_is_left_out_is_noted(load, given, words):
    scenario = load(**given)
    assert_clean(scenario)
    assert words in scenario.notes[0]


def test_formulas_that_were_never_computed_are_refused(load):
    with pytest.raises(InputError, match=r"row 2, gain_to_mbs_db: '=-\(15.3.*saved no value"):
        load('"uncomputed.xlsx"', "1", "utility", **stored("uncomputed.xlsx"))


def workbook(path, rows, *changes):
    """A workbook with changes to its XML, as other programs than openpyxl write it."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes:
        assert any(re.search(old, text) for text in members.values())
        members = {name: re.sub(old, new, text) for name, text in members.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)


def test_saved_values_of_formulas_are_read_even_if_zero_or_empty(load, tmp_path):
    workbook(
        tmp_path / "b.xlsx",
        [["=1-1", '=""'], [-20, -3]],
        (' fullCalcOnLoad="1"', ""),
        ('<c r="A1">.*?</c>', '<c r="A1"><f>1-1</f><v>0</v></c>'),
        ('<c r="B1">.*?</c>', '<c r="B1" t="str"><f>""</f><v></v></c>'),
    )
    scenario = load(None, '"b.xlsx"', more="gain_to_mbs = 1")
    np.testing.assert_allclose(scenario.gain_to_hbs, [[1, 0], [0.01, 10**-0.3]])


def test_a_name_is_never_the_text_of_a_formula(load, tmp_path):
    workbook(tmp_path / "b.xlsx", [["name", "gain_to_mbs"], ["a", 1], ['="b"', 1]])
    with pytest.raises(InputError, match=r"row 3, name.*saved no value"):
        load('"b.xlsx"', "-60")


@pytest.mark.parametrize("stated", ["A1", "A1:B2", "A1:Z99"])
def test_a_sheet_may_state_a_wrong_dimension(load, tmp_path, stated):
    rows = [[], *([None, *row] for row in LINKS)]
    workbook(tmp_path / "b.xlsx", rows, ('<dimension ref=".*?"', f'<dimension ref="{stated}"'))
    assert_clean(load(links='"b.xlsx"'))


def test_gzip_is_checked_for_damage_and_size(load, monkeypatch):
    packed = gzip.compress((BARE + "\n" * 5000).encode())
    assert_clean(load(links='"h.csv.gz"', h_csv_gz=packed))
    with pytest.raises(InputError, match="damaged or cut short"):
        load(links='"h.csv.gz"', h_csv_gz=packed[:-9])
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 5000)
    with pytest.raises(InputError, match="too large when unpacked"):
        load(links='"h.csv.gz"', h_csv_gz=packed)


OCTAVE = "# Created by Octave 8.4.0\n# name: H\n# type: matrix\n# rows: 3\n# columns: 3\n"
OCTAVE += BARE.replace(",", " ")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("h.mat", OCTAVE, "Octave's text format.*-v7"),
        ("h.txt", OCTAVE + OCTAVE, "Octave's text format.*-v7"),
        ("h.txt", OCTAVE.replace("matrix", "diagonal matrix"), "Octave's text format"),
        ("h.mat", b"Octave-1-L\0\1", "Octave's binary format.*-v7"),
        ("h.mat", BARE, "save -ascii.*suffix .txt"),
        ("h.csv.bz2", bz2.compress(BARE.encode()), "bzip2.*Unpack"),
        ("h.csv.xz", lzma.compress(BARE.encode()), "xz.*Unpack"),
        ("h.npy.gz", gzip.compress(b"\x93NUMPY\1\0"), "numpy.*unpack"),
        ("h.pkl", pickle.dumps([1.0]), "pickle, which is never loaded"),
        ("h.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls workbook.*\.xlsx"),
        ("h.parquet", b"PAR1\x15\4", "Parquet.*to_csv"),
        ("h.json", "[[-60, -90], [-90, -60]]", "JSON is not read"),
        ("h.mtx", "%%MatrixMarket matrix array real general\n1 1\n-60\n", "Matrix Market"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("h.") else "",
)
def test_a_format_that_is_not_read_is_named_with_a_remedy(load, name, content, words):
    with pytest.raises(InputError, match=words):
        load(links=f'"{name}"', **{name.replace(".", "_"): content})


def test_one_plain_matrix_from_octave_is_text(load):
    assert_clean(load(links='"h.txt"', h_txt=OCTAVE))


TIDY = ["", "ok", "checked twice", "Lab 5", "n/a", "moved, then; fine", 'the "old" one', "a\nb"]
STRAY = ['"', '"Lab 5', '5"', '"a" b', '""', "it's", '"x, y', 'door 2" wide', "#7", "a|b", "3, 4"]


def random_file(rng, header, rows, stray):
    """A table in a random dialect, with a column of remarks. Stray ones are not escaped."""
    delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"])
    always = rng.random() < 0.2

    def written(cell):
        text = str(cell).replace(".", mark) if isinstance(cell, float) else cell
        needs_quotes = always or any(c in text for c in f'{delimiter};"\n')
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text

    lines = [delimiter.join(map(written, [*header, "remark"]))]
    for row in rows:
        remark = rng.choice(STRAY) if stray and rng.random() < 0.4 else written(rng.choice(TIDY))
        lines.append(delimiter.join([*map(written, row), remark]))
        lines += rng.choice([[], [], [], [""], ["# a comment"]])
    title = rng.choice([[], ["Survey of May"], ['"Survey' if stray else "# survey"]])
    data = rng.choice(["\n", "\r\n", "\r"]).join([*title, *lines, *rng.choice([[], [""]])])
    data = data.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return gzip.compress(data) if rng.random() < 0.2 else data


def random_scenario(rng, form, cells):
    """The keys that name the file `t`, the file's header and rows, and its gains in dB."""
    names = [f"c{i}" for i in range(cells)]
    gains = [[rng.randrange(-9000, -5000) / 100 for _ in names] for _ in names]
    own = [gains[i][i] for i in range(cells)]
    if form == "matrix":
        rows = [[name, *row] for name, row in zip(names, gains, strict=True)]
        return 'gain_to_hbs_db = "t"', ["hbs", *names], rows, gains
    if form == "links":
        rows = [[tx, rx, gains[i][j]] for i, rx in enumerate(names) for j, tx in enumerate(names)]
        keys = f'user = {names}\nhbs = {names}\n[links]\nfile = "t"'
        return keys, ["tx", "rx", "gain_db"], rows, gains
    rows = list(zip(names, own, strict=True))
    if form == "vector":
        return 'gain_to_hbs_db = "t"', ["site", "measured"], rows, own
    return 'table = "t"', ["name", "gain_to_hbs_db"], rows, own


@pytest.mark.parametrize("stray", [False, True], ids=["tidy", "stray"])
@pytest.mark.parametrize("form", first_quick(["table", "vector", "matrix", "links"]))
def test_any_dialect_gives_every_row_or_a_refusal(tmp_path, form, stray):
    trials, read = 250, 0
    for seed in range(trials):
        rng = random.Random(seed)
        keys, header, rows, gains = random_scenario(rng, form, rng.randint(2, 6))
        (tmp_path / "t").write_bytes(random_file(rng, header, rows, stray))
        (tmp_path / "s.toml").write_text(
            f"interference_limit = 1\nnoise = 1\n[cells]\ngain_to_mbs = 1\n{keys}"
        )
        try:
            scenario = load_scenario(tmp_path / "s.toml")
        except InputError:
            continue
        assert decibels(scenario.gain_to_hbs) == gains, f"seed {seed}"
        read += 1
    assert read >= trials * (0.1 if stray else 0.85)
