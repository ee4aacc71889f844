"""Opening a user's file, whatever saved it."""

import codecs
import gzip
import tomllib
import zipfile
import zlib
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.files.unread import refuse_known

MAX_FILE_BYTES = 256 * 2**20
"""For a file, and for what a compressed one unpacks to."""

_HEAD_BYTES = 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path) -> None:
    """Refuse what is missing, no plain file, or too large, without reading it."""
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file. Check the name.")
        if not path.is_file():
            raise InputError(f"{path}: this is not a file. Name a file.")
        size = path.stat().st_size
        if size <= MAX_FILE_BYTES and path.suffix.lower() in (".xlsx", ".xlsm", ".npz"):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
    except zipfile.BadZipFile:
        with path.open("rb") as file:
            refuse_known(file.read(_HEAD_BYTES), path, expected="a ZIP archive")
        raise InputError(f"{path}: this is no {path.suffix} file. Save it again as one.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Make the file readable.") from None
    check_bytes(size, str(path))


def check_bytes(size: int, place: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{place}: {size / 2**20:,.0f} MiB is too large; the limit is "
            f"{MAX_FILE_BYTES // 2**20} MiB. Save only what the scenario needs."
        )


def read_head(path: Path) -> bytes:
    """The first bytes of a file, which show its format."""
    return _read_bytes(path, _HEAD_BYTES)


def _read_bytes(path: Path, most: int = -1) -> bytes:
    check_file(path)
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Make the file readable.") from None


def _unpacked_bytes(path: Path) -> bytes:
    """A file's content, unpacked if gzip packed it. Browsers unpack a file and keep its `.gz`."""
    if not read_head(path).startswith(b"\x1f\x8b"):
        return _read_bytes(path)
    try:
        with gzip.open(path) as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path}: the gzip file is damaged or cut short ({error}). Copy or pack it again."
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: it is too large when unpacked; the limit is {MAX_FILE_BYTES // 2**20} MiB. "
            "Save only what the scenario needs."
        )
    return data


def read_text(path: Path, notes: list[str], encoding: str | None = None) -> str:
    """A file's text. A code page is the one thing that a file cannot show, so it is noted."""
    data = _unpacked_bytes(path)
    refuse_known(data[:_HEAD_BYTES], path)
    try:
        text = data.decode(encoding or _unicode_encoding(data))
    except LookupError:
        raise InputError(f"{path}: the encoding {encoding!r} is unknown. Try 'cp1252'.") from None
    except UnicodeError:
        if encoding or _unicode_encoding(data) != "utf-8":
            raise InputError(f"{path}: the text cannot be decoded. Save it as UTF-8.") from None
        text = data.decode("cp1252", errors="replace")
        notes.append(
            f"{path.name} is not Unicode, and was read as Windows-1252. If names look wrong, "
            "save it as UTF-8 or give its encoding."
        )
    if "\0" in text:
        raise InputError(f"{path}: this is not text. Save it as UTF-8, or give it its own suffix.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) // 4:  # UTF-16 with no mark: every other byte of ASCII is 0.
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_toml(path: Path, notes: list[str]) -> tuple[dict[str, Any], str]:
    """A TOML file's content, and its text."""
    text = read_text(path, notes)
    try:
        return tomllib.loads(text), text
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Write `key = value`, with text in straight "
            "quotes and numbers like -1.5e-3."
        ) from None
