"""Opening a file of named arrays: numpy, MATLAB or HDF5. Nothing is ever unpickled."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.files.text import read_head
from common.files.unread import FROM_OCTAVE, octave_text, refuse_known
from femtobed.scenarios.formats.hdf5 import hdf5_variables, is_hdf5
from femtobed.scenarios.formats.matlab import matlab_variables
from femtobed.scenarios.formats.variables import Group, with_fields

SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_FORMATS = {".npy": "a numpy array", ".npz": "a ZIP archive", ".mat": "MATLAB's"}


def holds_arrays(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES or is_hdf5(read_head(path))


@contextmanager
def open_variables(path: Path) -> Iterator[Group]:
    """The variables of a file. The one array of an `.npy` file has an empty name."""
    head, suffix = read_head(path), path.suffix.lower()
    try:
        if is_hdf5(head) or suffix not in _FORMATS:
            with hdf5_variables(path) as variables:
                yield variables
            return
        refuse_known(head, path, expected=_FORMATS[suffix])
        if suffix == ".mat":
            _refuse_other_mat_files(head, path)
            yield matlab_variables(path)
        elif suffix == ".npy":
            array = with_fields(np.asarray(np.lib.format.open_memmap(path, mode="r")))
            yield array if isinstance(array, dict) else {"": lambda: array}
        else:
            with np.load(path, allow_pickle=False) as archive:
                yield {n: partial(lambda n: with_fields(archive[n]), n) for n in archive.files}
    except InputError:
        raise
    except Exception as error:  # A damaged file makes these readers raise almost anything.
        if "pickle" in str(error) or "Python objects" in str(error):
            cause = "it holds pickled Python objects, which are never loaded"
        else:
            cause = f"it cannot be read as {path.suffix or 'HDF5'} ({error})"
        raise InputError(f"{path}: {cause}. Save plain arrays of numbers.") from None


def _refuse_other_mat_files(head: bytes, path: Path) -> None:
    if head.startswith((b"# Created by Octave", b"# name:")):
        raise octave_text(path)
    if head.startswith(b"\x1f\x8b"):
        raise InputError(
            f"{path}: this is packed by gzip, as Octave's -zip does. Unpack it, or: {FROM_OCTAVE}"
        )
    if head and b"\0" not in head and head.isascii():
        raise InputError(
            f"{path}: it cannot be read as .mat, since it is text, as save -ascii writes. Give it "
            "the suffix .txt."
        )
