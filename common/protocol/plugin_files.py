"""The source of a plug-in and of the modules beside it that it imports, away from their disk."""

import ast
import linecache
import sys
from collections.abc import Iterator, Mapping
from importlib.abc import PathEntryFinder, SourceLoader
from importlib.machinery import (
    EXTENSION_SUFFIXES,
    ExtensionFileLoader,
    FileFinder,
    ModuleSpec,
    SourceFileLoader,
)
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType

provided: dict[str, bytes] = {}
"""By path, the files that this process was sent. They go before any on its own disk."""


def gather(plugin: Path) -> dict[str, str]:
    """By path, the text of each file. It is empty for a class that has no file."""
    sources: dict[str, str] = {}
    waiting = [plugin]
    while waiting:
        path = waiting.pop()
        if str(path) not in sources and path.is_file():
            source = path.read_bytes()
            sources[str(path)] = source.decode(errors="surrogateescape")
            for name in set(_imports(source)) - {"femtobed", *sys.stdlib_module_names}:
                waiting += [plugin.with_name(f"{name}.py"), *plugin.with_name(name).rglob("*.py")]
    return sources


def as_bytes(text: str) -> bytes:
    """The file that `gather` read, whatever its encoding."""
    return text.encode(errors="surrogateescape")


def provide(sources: Mapping[str, str]) -> None:
    """Have this process import these texts, in place of the files at their paths."""
    for path, text in sources.items():
        provided[path] = as_bytes(text)
        linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path
        folder = str(Path(path).parent)
        sys.path_importer_cache[folder] = _Folder(folder)


def _imports(source: bytes) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # The node that runs it will say what is wrong.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


class _Folder(PathEntryFinder):
    """A folder on the import path, with the provided files laid over it."""

    def __init__(self, folder: str) -> None:
        self._folder = Path(folder)
        loaders = (ExtensionFileLoader, EXTENSION_SUFFIXES), (SourceFileLoader, [".py"])
        self._disk = FileFinder(folder, *loaders)

    def find_spec(self, fullname: str, target: ModuleType | None = None) -> ModuleSpec | None:
        stem = self._folder / fullname.rpartition(".")[2]
        for path in (f"{stem}/__init__.py", f"{stem}.py"):
            if path in provided:
                return spec_from_file_location(fullname, path, loader=_Loader(path))
        if any(path.startswith(f"{stem}/") for path in provided):
            sys.path_importer_cache[str(stem)] = _Folder(str(stem))
            namespace = ModuleSpec(fullname, None)
            namespace.submodule_search_locations = [str(stem)]
            return namespace
        return self._disk.find_spec(fullname, target)


class _Loader(SourceLoader):
    def __init__(self, path: str) -> None:
        self._path = path

    def get_filename(self, fullname: str) -> str:
        return self._path

    def get_data(self, path: str) -> bytes:
        return provided[path] if path in provided else Path(path).read_bytes()
