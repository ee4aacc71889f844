"""What the reader of a table of many runs must be told, in a few lines."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from common.errors import listing
from femtobed.caveat import NOTES, Caveat, coded, label
from femtobed.experiments.schemes import SOLVE_OPTIONS, parse_scheme
from femtobed.records.spreadsheet import write_csv

Rows = Sequence[Mapping[str, Any]]

_NUMBER = re.compile(r"(?<![\w.-])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)(?!\w|\.\d)")
_MOST_KINDS = 8
"""More lines than this would not be read."""
_WITH_ADVICE = {"flooded", "below_optimum", "optimum_unknown", "only_clears"}
"""Their texts may recommend an option of `run`."""
_OPTIONS_AS_WORDS = (
    "Here a pricing, search or feedback is a word in a scheme, as in --scheme quoted."
)
_OF_A_COMPARISON = {
    "strongly_coupled": "Where cells are strongly coupled, other equilibria may exist.",
    "below_optimum": "The revenue can be below the optimum. compare.csv says by how much.",
}
"""These go with the schemes and networks that were chosen, so a comparison only notes them."""


class Line(NamedTuple):
    """What is printed of one kind of warning."""

    label: str
    text: str


def write_with_warnings(path: Path, rows: Rows) -> None:
    """Rows that different versions made need not have their columns in the same order."""
    empty = dict.fromkeys(key for row in reversed(rows) for key in row)

    def joined(row: Mapping[str, Any]) -> dict[str, str]:
        return {key: " | ".join(x or "" for x in row[key]) for key in ("warnings", "warning_codes")}

    write_csv(path, ({**empty, **row, **joined(row)} for row in rows))


def all_warnings(row: Mapping[str, Any]) -> list[Caveat]:
    """A trial's warnings, after any reason why it found no equilibrium."""
    reasons = [Caveat("no_equilibrium", f"No equilibrium: {row['reason']}")] * bool(row["reason"])
    return [*reasons, *(Caveat(code or "", text) for code, text in coded(row))]


def merged_warnings(rows: Rows, unit: str, name_schemes: bool = True) -> list[Caveat]:
    """One for each code and wording, the commonest first. Each number is given as its range."""
    kinds: dict[tuple[str, ...], list[tuple[int, list[str]]]] = {}
    for index, row in enumerate(rows):
        for warning in all_warnings(row):
            parts = _NUMBER.split(warning)
            kinds.setdefault((warning.code, *parts[::2]), []).append((index, parts[1::2]))
    merged = []
    for (code, *words), cases in sorted(kinds.items(), key=lambda kind: -len(kind[1])):
        indices, numbers = zip(*cases, strict=True)
        ranges = [*map(_range, zip(*numbers, strict=True)), ""]
        text = "".join(word + span for word, span in zip(words, ranges, strict=True))
        schemes = listing(dict.fromkeys(rows[index]["scheme"] for index in indices))
        if code in NOTES:
            whose = f"{schemes}: " * name_schemes
        else:
            named = f" ({schemes})" * name_schemes
            whose = f"{len(set(indices)):,} of {len(rows):,} {unit}{named}: "
        merged.append(Caveat(code, whose + text))
    return merged


def summarize_warnings(rows: Rows, unit: str) -> list[Line]:
    """What follows a table of trials: the notes, and then the warnings."""
    merged = merged_warnings(rows, unit)
    notes: list[str] = [each for each in merged if each.code in NOTES]
    warnings: list[str] = [each for each in merged if each.code not in NOTES]
    if any(each.code in _WITH_ADVICE for each in merged):
        notes.append(_OPTIONS_AS_WORDS)
    if len(warnings) > _MOST_KINDS + 1:
        warnings[_MOST_KINDS:] = [f"{len(warnings) - _MOST_KINDS:,} more kinds are in the CSV."]
    return [*(Line("Note", x) for x in notes), *(Line("Warning", x) for x in warnings)]


def summarize_comparison(table: Rows) -> list[Line]:
    """The same for a row for each scheme. What several schemes share is said once."""
    concerned: dict[Line, dict[str, None]] = {}
    for row in table:
        for code, text in coded(row):
            brief = _OF_A_COMPARISON.get(code or "")
            line = Line("Note", brief) if brief else Line(label(code), text)
            concerned.setdefault(line, {})[row["scheme"]] = None
    lines = [Line(kind, f"{', '.join(who)}: {text}") for (kind, text), who in concerned.items()]
    return sorted(lines, key=lambda line: line.label != "Note")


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
