"""The snapshot of a plug-in: its file, the helpers beside it and its data files, each read once."""

import ast
import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError

MOST_DATA_BYTES = 8 * 2**20
"""Of one plug-in. Every process that runs it is sent a copy, and a run may have 128 of them."""

NEVER_HELPERS = frozenset({"femtobed", *sys.stdlib_module_names})
_ANY_BYTES = "surrogateescape"


@dataclass(frozen=True)
class Snapshot:
    """A plug-in's file, and by absolute path the content of it and of all that goes with it."""

    main: Path
    files: Mapping[Path, bytes]

    @classmethod
    def take(cls, main: Path) -> "Snapshot":
        """From the disk, with no code run. It has no files if `main` is not there."""
        files: dict[Path, bytes] = {}
        data: set[Path] = set()
        waiting = [main]
        while waiting:
            path = waiting.pop()
            if path not in files and path.is_file():
                files[path] = _read(path)
                nodes = _parsed(files[path])
                waiting += _helpers(nodes, main.parent)
                data.update(_data_files(nodes, path, main.parent))
        if (size := sum(path.stat().st_size for path in data)) > MOST_DATA_BYTES:
            raise InputError(
                f"{main}: its data files have {size:,} bytes, and at most {MOST_DATA_BYTES >> 20} "
                "MiB travel with a plug-in. Make them smaller, or copy them to every host and open "
                "them by their paths."
            )
        return cls(main, {path: _read(path) for path in data} | files)

    @classmethod
    def from_text(cls, main: Path, texts: Mapping[str, str]) -> "Snapshot":
        return cls(main, {Path(at): text.encode(errors=_ANY_BYTES) for at, text in texts.items()})

    def as_text(self) -> dict[str, str]:
        """As a node's spec holds the files, whatever their encoding."""
        return {str(at): content.decode(errors=_ANY_BYTES) for at, content in self.files.items()}

    def by_name(self) -> dict[str, bytes]:
        """The files by their paths from the plug-in's folder, which are the same anywhere."""
        folder = self.main.parent
        inside = sorted(path for path in self.files if path.is_relative_to(folder))
        return {str(path.relative_to(folder)): self.files[path] for path in inside}

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(data).hexdigest() for name, data in self.by_name().items()}


def beside(file: Path, name: str) -> Path:
    """Where the data file is that `file` names. Links are not followed, so it keeps its name."""
    return Path(os.path.normpath(file.parent / name))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Make it readable.") from None


def _parsed(source: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # Loading it will say what is wrong.
        return []


def _helpers(nodes: list[ast.AST], folder: Path) -> Iterator[Path]:
    """The files that the imports could mean. A package is taken whole."""
    names: list[str] = []
    for node in nodes:
        match node:
            case ast.ImportFrom(module=str(name)):
                names.append(name)
            case ast.Import(names=aliases) | ast.ImportFrom(names=aliases):
                names += [alias.name for alias in aliases]
            case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called)) if called in (
                "import_module",
                "__import__",
            ):
                if (literal := _literal(node)) is None:  # It could be any of them.
                    yield from folder.glob("*.py")
                else:
                    names.append(literal)
    for name in {name.partition(".")[0] for name in names} - NEVER_HELPERS - {""}:
        yield folder / f"{name}.py"
        yield from (folder / name).rglob("*.py")


def _data_files(nodes: list[ast.AST], file: Path, folder: Path) -> Iterator[Path]:
    """The files that calls of `femtobed.data_file` name."""
    spellings = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            ours = (alias for alias in node.names if alias.name == "femtobed")
            spellings |= {f"{alias.asname or alias.name}.data_file" for alias in ours}
        elif isinstance(node, ast.ImportFrom) and node.module == "femtobed":
            ours = (alias for alias in node.names if alias.name in ("data_file", "*"))
            spellings |= {alias.asname or "data_file" for alias in ours}
    for node in nodes if spellings else ():
        if not (isinstance(node, ast.Call) and ast.unparse(node.func) in spellings):
            continue
        place = f"{file}, line {node.lineno}"
        if (name := _literal(node)) is None:
            raise InputError(
                f"{place}: data files are collected before the code runs, so their names cannot "
                'be computed. Write the name out, as in data_file("weights.npz").'
            )
        path = beside(file, name)
        if Path(name).is_absolute() or not path.is_relative_to(folder):
            raise InputError(
                f"{place}: {name} is no relative path inside the plug-in's folder. Put the file, "
                f"or a link to it, in {folder}, and name it from there."
            )
        if not path.is_file():
            raise InputError(f"{place}: there is no data file {path}. Check the name.")
        yield path


def _literal(call: ast.Call) -> str | None:
    """The first argument, if it is text that is written out."""
    match [*call.args, *(keyword.value for keyword in call.keywords)]:
        case [ast.Constant(value=str(text)), *_]:
            return text
    return None
