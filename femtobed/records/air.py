"""Writing and reading what was on the air during a run with `--duration`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from time import monotonic
from typing import Any
from zipfile import BadZipFile

import numpy as np

from common.errors import InputError
from common.game.network import Array

_SECONDS_PER_FILE = 3.0
"""Of real time: a reader is never far behind, and a fast run on virtual time makes few files."""
_MOST_BYTES = 2**22
"""It bounds the memory of the stretches that wait for their file."""


class AirWriter:
    """It keeps the first stretch, and one in `every` from there on."""

    def __init__(self, folder: Path, every: int) -> None:
        self._folder, self._every = folder, every
        self._parts: list[dict[str, Array]] = []
        self._stretches = self._files = self._bytes = 0
        self._written = monotonic()

    def add(self, columns: Mapping[str, Array]) -> None:
        kept = slice(-self._stretches % self._every, None, self._every)
        self._stretches += len(columns["start"])
        if len(columns["start"][kept]):
            self._parts.append({key: column[kept].copy() for key, column in columns.items()})
            self._bytes += sum(column.nbytes for column in self._parts[-1].values())
        if self._bytes > _MOST_BYTES or monotonic() > self._written + _SECONDS_PER_FILE:
            self.flush()

    def flush(self) -> None:
        if not (parts := self._parts):
            return
        self._folder.mkdir(exist_ok=True)
        joined: dict[str, Any] = {key: np.concatenate([p[key] for p in parts]) for key in parts[0]}
        np.savez(draft := self._folder / ".draft.npz", **joined)
        draft.replace(self._folder / f"{self._files + 1:06}.npz")
        self._parts, self._bytes, self._files, self._written = [], 0, self._files + 1, monotonic()


class AirColumns(Mapping[str, Array]):
    """The files of `air/`, joined. They can be large, so a column is read when it is first used."""

    def __init__(self, folder: Path) -> None:
        self._files = sorted(folder.absolute().glob("[0-9]*.npz"))
        self._columns: dict[str, Array] = {}

    def __getitem__(self, key: str) -> Array:
        if key not in self:
            raise KeyError(key)
        if key not in self._columns:
            self._columns[key] = np.concatenate([_read(path, key) for path in self._files])
        return self._columns[key]

    def __contains__(self, key: object) -> bool:
        return key in list(self)

    def __iter__(self) -> Iterator[str]:
        return iter(_read(self._files[0], None).tolist() if self._files else ())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<AirColumns: {', '.join(self) or 'none'}>"


def _read(path: Path, key: str | None) -> Array:
    """One column of a file, or with no key the names of them all."""
    try:
        with path.open("rb") as file, np.load(file) as columns:
            return np.asarray(columns.files if key is None else columns[key])
    except (OSError, EOFError, ValueError, LookupError, BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or repeat the run.") from None
