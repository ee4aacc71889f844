"""Arrays from numpy and MATLAB files. Nothing is ever unpickled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError, suggestion
from common.scenario.files import Source, check_file
from common.scenario.keys import CELL_KEYS, Key, check_agrees, header_key
from common.scenario.tables import Table
from common.scenario.values import Values, as_numbers, check_names, check_size, count_cells

SUFFIXES = (".npy", ".npz", ".mat")


def read_array(source: Source, key: Key) -> Values:
    """The variable that the scenario names, or the one named as the key, or the only one."""
    path = source.path
    with _variables(path) as (variables, load):
        naming = [v for v in variables if header_key(v) == CELL_KEYS["name"]]
        same = [v for v in variables if (k := header_key(v)) and k.quantity == key.quantity]
        chosen = (
            [source.variable]
            if source.variable
            else same or [v for v in variables if v not in naming]
        )
        if len(chosen) != 1:
            raise InputError(
                f"{path}: there are {len(variables)} variables ({', '.join(variables)}). Name "
                f'one: {{ file = "{path.name}", variable = "..." }}.'
            )
        variable = chosen[0]
        if variable not in variables:
            raise InputError(
                f"{path}: no variable is {variable}. {suggestion(variable, variables)}"
            )
        if not source.variable:
            check_agrees(variable, key, str(path))
        values = _values(load(variable), key, f"{path}, {variable or key.spelling}")
        return _labelled(values, _names(load(naming[0]), str(path)) if naming else None)


def read_array_table(source: Source) -> Table:
    """Every variable, as the key that it is named after."""
    table = Table()
    with _variables(source.path) as (variables, load):
        for variable in variables:
            key, place = header_key(variable), f"{source.path}, {variable or 'its one array'}"
            if key is None:
                raise InputError(f"{place}: this is no key. {suggestion(variable, CELL_KEYS)}")
            if key.quantity == "name":
                table.names = _names(load(variable), place)
            else:
                table.columns.append(_values(load(variable), key, place))
    table.columns = [_labelled(values, table.names) for values in table.columns]
    return table


def _labelled(values: Values, names: list[str] | None) -> Values:
    if names is None or not values.numbers.ndim:
        return values
    count_cells([values], names)
    return replace(values, labels=names)


def _names(raw: Any, place: str) -> list[str]:
    names = [str(np.squeeze(name)).strip() for name in np.ravel(raw)]
    check_names(names, lambda position: f"{place}, value {position + 1}")
    return names


def _values(raw: Any, key: Key, place: str) -> Values:
    if hasattr(raw, "toarray"):
        if key.unit:
            raise InputError(f"{place}: the gaps of a sparse matrix would be 0 dB. Save it full.")
        raw = raw.toarray()
    return Values(key, np.squeeze(as_numbers(raw, place)), place)


@contextmanager
def _variables(path: Path) -> Iterator[tuple[list[str], Callable[[str], Any]]]:
    """The names in a file, and a function that loads one."""
    check_file(path)
    try:
        if path.suffix.lower() == ".mat":
            yield _matlab(path)
        elif path.suffix.lower() == ".npy":
            yield [""], lambda _: np.lib.format.open_memmap(path, mode="r")
        else:
            with np.load(path, allow_pickle=False) as archive:
                yield list(archive.files), archive.__getitem__
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path}: MATLAB 7.3 files are not read. Save it with -v7.") from None
    except Exception as error:  # A damaged file makes these readers raise almost anything.
        if "pickle" in str(error) or "Python objects" in str(error):
            cause = "it holds pickled Python objects, which are never loaded"
        else:
            cause = f"it cannot be read as {path.suffix} ({error})"
        raise InputError(f"{path}: {cause}. Save plain arrays of numbers.") from None


def _matlab(path: Path) -> tuple[list[str], Callable[[str], Any]]:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, _ in whosmat(path)}

    def load(variable: str) -> Any:
        check_size(shapes[variable], f"{path}, {variable}")
        return loadmat(path, variable_names=[variable])[variable]

    return list(shapes), load
