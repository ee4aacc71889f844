"""CSV that a spreadsheet opens without running or reinterpreting any of it."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_csv(path: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Numbers keep every digit. Text that would be read as a formula gets an apostrophe first."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(row)
            writer.writerow(map(_as_text, row.values()))


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
