"""Formats that femtobed knows by sight and does not read, each with a way to one that it does."""

import re
from pathlib import Path

from common.errors import InputError

FROM_OCTAVE = 'In Octave, load it and save it again: save("-v7", "gains.mat").'
FROM_PANDAS = 'Save it as text, in pandas with to_csv("gains.csv").'
_UNPACK = "Unpack it, and name the file inside. Only text packed by gzip is read as it is."
_FROM_A_SHEET = "Open it, and save it as .xlsx or .csv."

_BY_START = (
    (rb"Octave-1-[LB]", "Octave's binary format", FROM_OCTAVE),
    (rb"\xd0\xcf\x11\xe0", "an .xls workbook, or one with a password", _FROM_A_SHEET),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis", "an .ods workbook", _FROM_A_SHEET),
    (rb"PK\x03\x04", "a ZIP archive", f"An .xlsx or .npz file needs that suffix. Else: {_UNPACK}"),
    (rb"BZh\d1AY&SY", "packed by bzip2", _UNPACK),
    (rb"\xfd7zXZ\0", "packed by xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "packed by Zstandard", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"PAR1\x15", "Parquet", FROM_PANDAS),
    (rb"ARROW1\0", "Feather", FROM_PANDAS),
    (rb"SQLite format 3\0", "an SQLite database", "Export the table with sqlite3 -header -csv."),
    (rb"CDF[\x01\x02\x05]", "classic netCDF", "Convert it to HDF5 with nccopy -k nc4."),
    (rb"RD[XA][23]\n|X\n\0\0\0", "R's own format", "In R, save it with write.csv."),
    (rb"\x80[\x02-\x05]", "a pickle, which is never loaded", "Save the numbers with numpy.save."),
    (rb"\x93NUMPY", "a numpy array", "Give it the suffix .npy, and unpack it if it is packed."),
    (rb"MATLAB \d\.\d MAT-file", "MATLAB's", "Give it the suffix .mat, unpacked if it is packed."),
    (rb"\x89HDF\r\n", "HDF5", "Give it the suffix .h5, and unpack it if it is packed."),
)
_OCTAVE_VARIABLE = re.compile(r"(?m)^[#%] name: .*\r?\n[#%] type: (.*?)\r?\n([#%] ndims)?")


def refuse_known(head: bytes, path: Path, expected: str = "") -> None:
    """Raise if a file starts as one of the known formats, other than the `expected` one."""
    for start, name, remedy in _BY_START:
        if name != expected and re.match(start, head, re.DOTALL):
            raise InputError(f"{path}: this file is {name}, and cannot be read as it is. {remedy}")


def refuse_structured_text(text: str, path: Path) -> None:
    """Raise for text that is no table, though its lines might pass for the rows of one."""
    # One plain matrix from Octave is a table under comments. Several would run into each other.
    variables = _OCTAVE_VARIABLE.findall(text) if " type: " in text else []
    if variables and variables not in ([("matrix", "")], [("scalar", "")]):
        raise octave_text(path)
    if text.startswith("%%MatrixMarket"):
        raise InputError(
            f"{path}: Matrix Market files are not read. Read it with scipy.io.mmread, and save "
            "the full matrix with numpy.save."
        )
    if path.name.lower().removesuffix(".gz").endswith((".json", ".jsonl")) and re.match(
        r"\s*[\[{]", text
    ):
        raise InputError(f"{path}: JSON is not read. {FROM_PANDAS}")


def octave_text(path: Path) -> InputError:
    return InputError(f"{path}: Octave's text format is not read. {FROM_OCTAVE}")
