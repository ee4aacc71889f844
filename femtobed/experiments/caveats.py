"""What the reader of a table of many runs must be told, in a few lines."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from common.errors import listing
from common.protocol.settings import OPTIONS
from femtobed.experiments.schemes import SOLVE_OPTIONS, parse_scheme
from femtobed.records.spreadsheet import write_csv

Rows = Sequence[Mapping[str, Any]]

_NUMBER = re.compile(r"(?<![\w.-])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)(?!\w|\.\d)")
# --objective is a flag of `sweep` too, so advice that names it needs no translation.
_SCHEME_FLAGS = [
    o.flag for o in OPTIONS.values() if o.in_scheme and o.choices and o.name != "objective"
]
_OPTION_OF_RUN = re.compile(rf"(?:{'|'.join(_SCHEME_FLAGS)}) (\w+)")
_MOST_KINDS = 8


def write_with_warnings(path: Path, rows: Rows) -> None:
    """Rows that different versions made need not have their columns in the same order."""
    empty = dict.fromkeys(key for row in reversed(rows) for key in row)
    write_csv(path, ({**empty, **row, "warnings": " | ".join(row["warnings"])} for row in rows))


def summarize_warnings(rows: Rows, unit: str, name_schemes: bool = True) -> list[str]:
    """A line for each kind of warning, with the commonest first. Warnings that differ only in
    their numbers are one kind, and each number is given as its range."""
    kinds: dict[tuple[str, ...], list[tuple[int, list[str]]]] = {}
    for index, row in enumerate(rows):
        reasons = [f"No equilibrium: {row['reason']}"] if row["reason"] else []
        for text in (*reasons, *row["warnings"]):
            parts = _NUMBER.split(text)
            kinds.setdefault(tuple(parts[::2]), []).append((index, parts[1::2]))
    lines = []
    for words, cases in sorted(kinds.items(), key=lambda kind: -len(kind[1])):
        indices, numbers = zip(*cases, strict=True)
        ranges = [*map(_range, zip(*numbers, strict=True)), ""]
        text = "".join(word + span for word, span in zip(words, ranges, strict=True))
        schemes = listing(dict.fromkeys(rows[index]["scheme"] for index in indices))
        named = f" ({schemes})" * name_schemes
        lines.append(f"{len(set(indices)):,} of {len(rows):,} {unit}{named}: {text}")
    if len(lines) > _MOST_KINDS + 1:
        lines[_MOST_KINDS:] = [f"{len(lines) - _MOST_KINDS:,} more kinds are in the CSV."]
    if name_schemes and (found := _OPTION_OF_RUN.search(" ".join(lines))):
        lines.append(f"Here {found[0]} is a word in a scheme's name, as in --scheme {found[1]}.")
    return lines


def _range(numbers: Iterable[str]) -> str:
    ordered = sorted(set(numbers), key=lambda text: float(text.replace(",", "")))
    return ordered[0] if len(ordered) == 1 else f"[{ordered[0]} to {ordered[-1]}]"


def note_on_method(rows: Rows) -> str | None:
    """Says which schemes would be something else in a sweep's other mode."""
    schemes = dict.fromkeys(row["scheme"] for row in rows if "outage" not in row)
    if not (both := listing(s for s in schemes if parse_scheme(s).keys() <= SOLVE_OPTIONS)):
        return None
    if any(row["method"] == "solve" for row in rows):
        return f"{both}: by solve here, but with --in-process by bargaining, which can earn less."
    return f"{both}: by bargaining here, but without --in-process by solve, which can earn more."


def versions(rows: Rows) -> str:
    """Such as "femtobed 0.1.0 made 4 trials, and femtobed 0.2.0 made 8 trials"."""
    counts = sorted(Counter(row["version"] for row in rows).items())
    return ", and ".join(f"femtobed {v} made {n:,} trial{'s' * (n > 1)}" for v, n in counts)
