"""Splitting text into rows and cells, in whatever dialect it was written."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from common.errors import InputError
from common.files.text import read_text
from common.files.unread import refuse_structured_text
from femtobed.scenarios.numerals import holds_value, is_number, plain
from femtobed.scenarios.source import Source

_QUOTED = re.compile(r'"[^"\n]*"|(?<=[\t;|, ])"[^"]*"(?=[\t;|, ]|$)', re.MULTILINE)
_TOUCHSTONE = re.compile(
    r"(?im)^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzhg][ \t]+(db|ma|ri)\b|^\[number of ports\]"
)
_MEASUREMENT = re.compile(r"-\d|\d[.,]\d")


def read_delimited(source: Source, notes: list[str]) -> tuple[Iterator[tuple[int, list[str]]], str]:
    """The cells of each row with its line number, and the delimiter. A space is any whitespace."""
    text = read_text(source.path, notes, source.encoding)
    refuse_structured_text(text, source.path)
    _refuse_touchstone(text, source.path)
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=\n)', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text, source)
    return _rows(text, delimiter, source.path, notes), delimiter


def _refuse_touchstone(text: str, path: Path) -> None:
    """By its line of options, which under its own suffix may be in any order, or bare."""
    head, has_suffix = text[: 2**16], re.fullmatch(r"(?i)\.s\d+p", path.suffix)
    if _TOUCHSTONE.search(head) or (has_suffix and re.search(r"(?m)^[ \t]*[#!]", head)):
        raise InputError(
            f"{path}: this is a Touchstone file of S-parameters, which is not read. Save "
            'skrf.Network(...).s with numpy.save, and name that under [links], with axes = ["mean",'
            ' "rx", "tx"] and amplitude = true.'
        )


def _find_delimiter(text: str, source: Source) -> str:
    """Judge by the last lines, since titles and headers stand first."""
    sample = text if len(text) < 2**20 else text[-(2**20) :].partition("\n")[2]
    sample = _QUOTED.sub(lambda quoted: "-1.0" if is_number(quoted[0][1:-1]) else "x", sample)
    lines = [line.strip(" ") for line in sample.split("\n")]
    lines = [plain(line) for line in lines if line.strip() and not line.startswith("#")]
    last = lines[-8:]
    for delimiter in "\t;|":
        # A tab that only pads the ends of lines divides nothing.
        if 2 * sum(delimiter in line.strip("\t") for line in last) > len(last):
            return delimiter
    if not any("," in line for line in last):
        return " "

    # Commas divide the columns, unless they are the decimal marks of whitespace text.
    if not _is_spaced(last[-1]) or any("," in line and not _is_spaced(line) for line in lines):
        return ","
    if source.decimal:
        return " " if source.decimal == "," else ","
    # Whole numbers in two columns are a matrix of two cells, or numbered cells with a value each.
    pairs = [line.split(",") for line in lines if re.fullmatch(r"\S+,\d+", line)]
    numbered = len({left for left, _ in pairs if left.isdigit()}) == len(pairs) > 1
    if len(pairs) == len(lines) and (numbered or len(pairs) == 2):
        raise InputError(
            f"{source.path}: {next(filter(_is_spaced, lines))!r} may be one number or two. Give "
            'the file decimal = "," for one, or decimal = "." for two.'
        )
    return "," if len(lines) == 1 and " " not in lines[0] else " "


def _is_spaced(line: str) -> bool:
    """Whether a line reads as numbers between whitespace, perhaps with a label and a remark."""
    words = line.split()
    for word in words:
        if is_number(word) and _MEASUREMENT.search(word):
            return True
        if "," in word:
            break
    return all(map(is_number, words[1:] or words))


def _rows(
    text: str, delimiter: str, path: Path, notes: list[str]
) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[^\S\n]*([#%][^\S\n]*)?", lambda m: "#" if m[1] else "", text)
        text = re.sub(r"[^\S\n]+", " ", text)
    lines = text.rstrip("\n ").split("\n")
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            last = reader.line_num
            if last > first:
                if _swallows_rows(lines[first - 1 : last], cells, delimiter):
                    raise InputError(
                        f'{path}, row {first}: a quote (") opens here and would swallow the rows '
                        "below. Close it in this row, or remove it."
                    )
                if any("\n" in cell and delimiter in cell for cell in cells):
                    notes.append(f"{path.name}: a quote makes one row of rows {first} to {last}.")
            yield first, cells
            first = last + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, row {first}: {error}. Close any quote that opens in this row, or remove it."
        ) from None


def _swallows_rows(lines: list[str], cells: list[str], delimiter: str) -> bool:
    """Whether lines that a quote joins are rows of their own, and not one cell with line breaks."""
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    # Two stray quotes make valid CSV. Then more lines than one have the shape of a row.
    numeric = [i for i, cell in enumerate(cells) if holds_value(cell.strip())]
    split = [[piece.strip('" \t') for piece in line.split(delimiter)] for line in lines]
    if numeric and len(split[-1]) < len(cells):
        split.pop()
    rows = sum(len(p) > max(numeric, default=0) and any(map(holds_value, p)) for p in split)
    return rows > bool(numeric)
