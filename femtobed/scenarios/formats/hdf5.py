"""The variables of an HDF5 file. A MATLAB 7.3 file is one, with the axes of each array reversed."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from common.files.text import check_bytes
from common.files.unread import FROM_OCTAVE, FROM_PANDAS
from femtobed.scenarios.formats.variables import (
    Axis,
    Dataset,
    Group,
    MatlabObject,
    stacked,
    with_fields,
)

_SIGNATURE, _MATLAB_HEADER_BYTES = b"\x89HDF\r\n\x1a\n", 512
_PACKING = ("scale_factor", "add_offset")
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
# Locks fail on many network file systems, and a reader needs none. But a file that this process
# has open already can be opened again only in the same way.
_WAYS_TO_OPEN = [
    {"locking": locking, "swmr": swmr}
    for swmr in (False, True)
    for locking in (False, None, True, "best-effort")
]


def is_hdf5(head: bytes) -> bool:
    return head.startswith(_SIGNATURE) or head.startswith(_SIGNATURE, _MATLAB_HEADER_BYTES)


@contextmanager
def hdf5_variables(path: Path) -> Iterator[Group]:
    with ExitStack() as stack:
        yield _group(stack.enter_context(_open(path, stack)))


def _open(path: Path, stack: ExitStack) -> Any:
    import h5py

    for way in _WAYS_TO_OPEN:
        with suppress(OSError):
            return h5py.File(path, "r", **way)
    # As a stream, a file opens even while it is marked as open for writing.
    try:
        return h5py.File(stack.enter_context(path.open("rb")), "r")
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be read as {path.suffix or 'HDF5'} ({error}). If a program is "
            "writing it, flush or close it there. Otherwise save it again."
        ) from None


def _group(group: Any) -> Group:
    # MATLAB keeps the contents of cell arrays and objects under names that start with #.
    nodes = {name: group.get(name) for name in group if name not in ("#refs#", "#subsystem#")}
    coordinates = {c for node in nodes.values() for c in _attribute(node, "coordinates").split()}
    return {
        name: _matlab_object(node)
        or Dataset(
            partial(_member, group, name),
            partial(_axes, node),
            name in coordinates or _attribute(node, "CLASS") == "DIMENSION_SCALE",
        )
        for name, node in nodes.items()
        if not _is_bare(node)
    }


def _is_bare(node: Any) -> bool:
    """Whether this is what netCDF stores for an axis that has a name and no labels."""
    return _attribute(node, "NAME").startswith(_BARE_DIMENSION)


def _axes(node: Any) -> list[Axis]:
    """From HDF5's dimension labels and scales, of which netCDF's dimensions are made."""
    if not getattr(node, "shape", None) or _matlab_class(node):
        return []
    axes = []
    for dimension, length in zip(node.dims, node.shape, strict=True):
        try:
            scales = dimension.values()
        except (KeyError, OSError, RuntimeError):  # The scale was deleted, or not copied along.
            scales = []
        names = [dimension.label, *((scale.name or "").rpartition("/")[2] for scale in scales)]
        labels = (_labels(s) for s in scales if not _is_bare(s) and s.shape[:1] == (length,))
        axes.append(Axis(next(filter(None, names), ""), next(labels, None)))
    return axes


def _labels(scale: Any) -> list[str]:
    check_bytes(scale.nbytes, f"{scale.file.filename}, {scale.name}")
    entries = scale[()]
    if entries.dtype == "S1" and entries.ndim == 2:  # netCDF's text, a character at a time.
        entries = [b"".join(row) for row in entries]
    texts = (e.decode(errors="replace") if isinstance(e, bytes) else str(e) for e in entries)
    return [re.sub(r"^(-?\d+)\.0$", r"\1", text.strip()) for text in texts]


def _member(group: Any, name: str) -> Any:
    if (node := group.get(name)) is None:
        raise InputError(
            f"{group.file.filename}, {name}: this links to something that is not there. Name the "
            "file that holds the values."
        )
    return _content(node)


def _attribute(node: Any, name: str) -> str:
    value = "" if node is None else node.attrs.get(name, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _matlab_class(node: Any) -> str:
    return _attribute(node, "MATLAB_class")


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
    try:
        array = np.asarray(dataset[()])
    except OSError:
        _refuse_missing_filter(dataset, place)
        raise
    if "_FillValue" in dataset.attrs and array.dtype.kind in "iuf":
        return np.where(array == dataset.attrs["_FillValue"], np.nan, array)
    return array


def _refuse_missing_filter(dataset: Any, place: str) -> None:
    import h5py

    settings = dataset.id.get_create_plist()
    for number, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            called = re.split(r"[;:]", name.decode(errors="replace"))[0] or "no name"
            raise InputError(
                f"{place}: it is compressed by the HDF5 filter {number} ({called}), which is not "
                'installed. Save it with compression="gzip", or set HDF5_PLUGIN_PATH to the '
                "filter's folder. The package hdf5plugin has the usual ones."
            )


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
