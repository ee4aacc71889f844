"""Reading what was on the air during a run with `--duration`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from common.errors import InputError
from common.game.network import Array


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
