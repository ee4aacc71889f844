"""The finished trials of a sweep, kept on disk one by one so that it can resume."""

import fcntl
import json
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

from common.errors import ClusterError, InputError
from femtobed.recording import append_line, claim_folder
from femtobed.records import read_lines

FORMAT = 1
UNCAPPED_M = 1e6


def stored_indoor_cap(folder: Path | None) -> float | None:
    """That of the folder's `office` sweep. One that names none was drawn with no cap."""
    try:
        networks = json.loads((folder / "sweep.json").read_text())["networks"] if folder else {}
    except (OSError, ValueError, KeyError):
        return None
    return networks.get("most_indoor_m", UNCAPPED_M) if networks.get("layout") == "office" else None


class Logbook:
    def __init__(self, rows: list[dict[str, Any]], file: FileIO | None = None) -> None:
        self.rows = {(row["scheme"], row["interference_limit"], row["seed"]): row for row in rows}
        self._file = file

    def keep(self, row: dict[str, Any]) -> None:
        if self._file:
            try:
                append_line(self._file, row)
            except OSError as error:
                raise ClusterError(f"{self._file.name}: {error.strerror}. Make room") from None
        self.rows |= Logbook([row]).rows


@contextmanager
def open_logbook(folder: Path | None, definition: dict[str, Any]) -> Iterator[Logbook]:
    """`definition` is all that a trial depends on besides its scheme, limit and seed."""
    if folder is None:
        yield Logbook([])
        return
    header, trials = folder / "sweep.json", folder / "trials.jsonl"
    wanted = json.loads(json.dumps({"format_version": FORMAT, **definition}, default=repr))
    try:
        if not header.exists():
            (claim_folder(folder, "result") / header.name).write_text(json.dumps(wanted, indent=1))
        found = json.loads(header.read_text())
        if found.get("networks", {}).get("layout") == "office":
            found["networks"].setdefault("most_indoor_m", UNCAPPED_M)
        if changed := [key for key in wanted if found.get(key, wanted[key]) != wanted[key]]:
            raise InputError(
                f"{folder} holds a sweep that differs in its {' and '.join(changed)}. Repeat that "
                "sweep as it was to resume it, or choose another --out."
            )
        if wanted.keys() - found.keys():
            header.write_text(json.dumps(found | wanted, indent=1))
        file = FileIO(trials, "a")
    except (OSError, json.JSONDecodeError) as error:
        raise InputError(f"{folder} cannot be used ({error}). Choose another --out.") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            file.truncate(trials.read_bytes().rfind(b"\n") + 1)  # A line that was cut short.
            rows = read_lines(trials)
        except BlockingIOError:
            raise InputError(f"A sweep is running in {folder}. Wait, or change --out.") from None
        except ValueError as error:
            raise InputError(f"{trials} is damaged ({error}). Remove the bad line.") from None
        yield Logbook(rows, file)
