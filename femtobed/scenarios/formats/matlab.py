"""The variables of a MATLAB file up to `-v7`. Those of 7.3 are HDF5."""

import io
import warnings
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from common.files.text import check_bytes
from femtobed.scenarios.formats.variables import Group, MatlabObject, stacked

_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15


def matlab_variables(path: Path) -> Group:
    from scipy.io.matlab import loadmat, matfile_version, varmats_from_mat

    with path.open("rb") as file:
        if matfile_version(file)[0] == 0:  # -v4 has only plain arrays, and no compression.
            return {name: partial(_content, array) for name, array in loadmat(file).items()}
        # One at a time, since scipy cannot list the variables of a file that holds an object.
        parts = varmats_from_mat(file)
    variables: Group = {}
    for name, part in parts:
        if name == "None":  # scipy's name for any object. The real one is inside.
            name, kind = _object_name_and_kind(_load(part, name, path))
            variables[name] = kind
        elif name:  # What has no name is MATLAB's store for the contents of objects.
            variables[name] = partial(_variable, part, name, path)
    return variables


def _variable(part: io.BytesIO, name: str, path: Path) -> Any:
    return _content(_load(part, name, path))


def _load(part: io.BytesIO, name: str, path: Path) -> Any:
    from scipy.io import loadmat

    check_bytes(_unpacked_bytes(part.getvalue()), f"{path}, {name}")
    with warnings.catch_warnings(action="ignore"):
        return loadmat(part)[name]


def _unpacked_bytes(part: bytes) -> int:
    """The size of one variable, which a compressed one states in its first tag."""
    number = np.dtype("<u4" if part[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">u4")
    if np.frombuffer(part, number, count=1, offset=_HEADER_BYTES)[0] != _COMPRESSED:
        return len(part)
    tag = zlib.decompressobj().decompress(part[_HEADER_BYTES + _TAG_BYTES :], _TAG_BYTES)
    return int(np.frombuffer(tag, number)[1])


def _object_name_and_kind(opaque: Any) -> tuple[str, MatlabObject]:
    record = dict(zip(opaque.dtype.names, opaque.flat[0], strict=True))
    name, kind = record.get("s0", b""), record.get("s2", b"object")
    return name.decode("latin-1"), MatlabObject(kind.decode("latin-1"))


def _content(loaded: Any) -> Any:
    from scipy.io.matlab import MatlabOpaque

    if isinstance(loaded, MatlabOpaque):
        return _object_name_and_kind(loaded)[1]
    if not isinstance(loaded, np.ndarray):  # A sparse matrix.
        return loaded
    if loaded.dtype.names:
        fields = {name: _content(loaded[name]) for name in loaded.dtype.names}
        return {
            name: field if isinstance(field, MatlabObject) else partial(lambda x: x, field)
            for name, field in fields.items()
        }
    if loaded.dtype == object:
        return stacked([_content(element) for element in loaded.ravel(order="F")], loaded.shape)
    return loaded
