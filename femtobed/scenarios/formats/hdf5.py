"""The variables of an HDF5 file. A MATLAB 7.3 file is one, with the axes of each array reversed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from common.files.text import check_bytes
from common.files.unread import FROM_OCTAVE, FROM_PANDAS
from femtobed.scenarios.formats.variables import Group, MatlabObject, stacked, with_fields

_SIGNATURE, _MATLAB_HEADER_BYTES = b"\x89HDF\r\n\x1a\n", 512
_PACKING = ("scale_factor", "add_offset")


def is_hdf5(head: bytes) -> bool:
    return head.startswith(_SIGNATURE) or head.startswith(_SIGNATURE, _MATLAB_HEADER_BYTES)


@contextmanager
def hdf5_variables(path: Path) -> Iterator[Group]:
    import h5py

    # Locks fail on many network file systems, and a reader needs none.
    with h5py.File(path, "r", locking=False) as file:
        yield _group(file)


def _group(group: Any) -> Group:
    # MATLAB keeps the contents of cell arrays and objects under names that start with #.
    return {
        name: _matlab_object(group.get(name)) or partial(_member, group, name)
        for name in group
        if name not in ("#refs#", "#subsystem#")
    }


def _member(group: Any, name: str) -> Any:
    if (node := group.get(name)) is None:
        raise InputError(
            f"{group.file.filename}, {name}: this links to something that is not there. Name the "
            "file that holds the values."
        )
    return _content(node)


def _matlab_class(node: Any) -> str:
    return str(np.asarray(node.attrs.get("MATLAB_class", "")).astype(str))


def _matlab_object(node: Any) -> MatlabObject | None:
    is_object = node is not None and "MATLAB_object_decode" in node.attrs
    return MatlabObject(_matlab_class(node)) if is_object else None


def _content(node: Any) -> Any:
    import h5py

    place = f"{node.file.filename}, {node.name.lstrip('/')}"
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        raise InputError(f"{place}: Octave's HDF5 format is not read. {FROM_OCTAVE}")
    if "pandas_type" in node.attrs:
        raise InputError(f"{place}: a table of pandas is not read from HDF5. {FROM_PANDAS}")
    if "MATLAB_sparse" in node.attrs:
        return _sparse(node, place)
    if isinstance(node, h5py.Group):
        return _group(node)
    array = _read(node, place)
    if _matlab_class(node) or h5py.check_ref_dtype(node.dtype):
        return _matlab_object(node) or _from_matlab(array, node)
    return with_fields(array)


def _read(dataset: Any, place: str) -> Any:
    import h5py

    check_bytes(dataset.nbytes if dataset.shape is not None else 0, place)
    # HDF5 makes up a fill value for whatever was never written, or lies in a file that is gone.
    if dataset.is_virtual:
        sources = (source.file_name for source in dataset.virtual_sources())
        folder = Path(dataset.file.filename).parent
        whole = all(name == "." or (folder / name).exists() for name in sources)
    elif dataset.chunks:
        chunks = np.prod(np.ceil(np.divide(dataset.shape, dataset.chunks)))
        whole = dataset.id.get_num_chunks() >= chunks
    else:
        whole = dataset.id.get_space_status() != h5py.h5d.SPACE_STATUS_NOT_ALLOCATED
    if not whole:
        raise InputError(f"{place}: some of its values were never written. Save it whole.")
    if any(name in dataset.attrs for name in _PACKING):
        raise InputError(f"{place}: its values are packed by a scale. Save them unpacked.")
    array = np.asarray(dataset[()])
    if "_FillValue" in dataset.attrs and array.dtype.kind in "iuf":
        return np.where(array == dataset.attrs["_FillValue"], np.nan, array)
    return array


def _from_matlab(array: Any, dataset: Any) -> Any:
    kind = _matlab_class(dataset)
    if dataset.attrs.get("MATLAB_empty"):  # The array then holds its own shape.
        return np.array("") if kind == "char" else np.empty(0)
    if array.dtype == object:
        elements = [_content(dataset.file[reference]) for reference in array.flat]
        return stacked(elements, array.shape[::-1])
    if kind == "char":
        rows = np.atleast_2d(array.T).astype("<u2")
        return np.array([row.tobytes().decode("utf-16-le") for row in rows])
    return _numbers(array).T


def _numbers(array: Any) -> Any:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _sparse(group: Any, place: str) -> Any:
    from scipy.sparse import csc_matrix

    starts = _read(group["jc"], place)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in group:
        return csc_matrix(shape)
    entries = _numbers(_read(group["data"], place)), _read(group["ir"], place), starts
    matrix = csc_matrix(entries, shape)
    matrix.check_format()
    return matrix
