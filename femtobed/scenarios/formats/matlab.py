"""The variables of a MATLAB file up to `-v7`. Those of 7.3 are HDF5."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from common.files.text import check_bytes
from femtobed.scenarios.formats.variables import Group, MatlabObject, stacked

_HEADER_BYTES, _TAG_BYTES, _HEAD_BYTES = 128, 8, 4096
_COMPRESSED, _OBJECT_CLASS = 15, 17


def matlab_variables(path: Path) -> Group:
    from scipy.io.matlab import matfile_version

    data = path.read_bytes()
    if matfile_version(io.BytesIO(data))[0] == 0:  # -v4 has only plain arrays, and no compression.
        return {name: partial(_content, array) for name, array in _load(data).items()}
    # The variables are listed here, since each release of scipy lists an object in its own way.
    header, variables = data[:_HEADER_BYTES], Group()
    order = "<" if header.endswith(b"IM") else ">"
    start = _HEADER_BYTES
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        element = memoryview(data)[start : (start := start + _TAG_BYTES + size)]
        head = bytes(element[:_HEAD_BYTES])
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(element[_TAG_BYTES:], _HEAD_BYTES)
        unpacked_bytes = struct.unpack_from(f"{order}II", head)[1]
        parts = _parts(head, order)
        if struct.unpack_from(f"{order}I", next(parts))[0] & 0xFF == _OBJECT_CLASS:
            name, _, matlab_class = (next(parts).decode("latin-1") for _ in range(3))
            variables[name] = MatlabObject(matlab_class)
            continue
        _shape, name = next(parts), next(parts).decode("latin-1")
        if name:  # What has no name is MATLAB's store for the contents of objects.
            variables[name] = partial(_variable, header, element, unpacked_bytes, name, path)
    return variables


def _parts(variable: bytes, order: str) -> Iterator[bytes]:
    """A variable's flags; then its shape and name, or an object's name, type system and class."""
    start = _TAG_BYTES
    while True:
        kind, size = struct.unpack_from(f"{order}II", variable, start)
        if small := kind >> 16:  # Up to four bytes stand in the tag itself.
            yield variable[start + 4 : start + 4 + small]
            start += _TAG_BYTES
        else:
            yield variable[start + _TAG_BYTES : start + _TAG_BYTES + size]
            start += _TAG_BYTES + size + -size % _TAG_BYTES


def _variable(header: bytes, element: memoryview, size: int, name: str, path: Path) -> Any:
    check_bytes(size, f"{path}, {name}")
    return _content(_load(header + element)[name])


def _load(data: bytes) -> Any:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        return loadmat(io.BytesIO(data))


def _object(opaque: Any) -> MatlabObject:
    """scipy calls the class `s2` up to 1.17, and `_Class` from 1.18."""
    record = dict(zip(opaque.dtype.names, opaque.flat[0], strict=True))
    kind = record.get("_Class", record.get("s2", "object"))
    return MatlabObject(kind.decode("latin-1") if isinstance(kind, bytes) else str(kind))


def _content(loaded: Any) -> Any:
    from scipy.io.matlab import MatlabOpaque

    if isinstance(loaded, MatlabOpaque):
        return _object(loaded)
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
