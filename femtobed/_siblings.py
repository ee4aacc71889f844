"""Keeps femtobed's other packages apart from a user's own modules of the same names.

`common`, `deploy` and the node packages have generic names, and Python has one module for each
name. So ours are loaded as `femtobed._common` and so on, and inside our own modules alone,
`from common.x import y` means `femtobed._common.x`. For anyone else, `import common` gives their
own module if they have one anywhere on the path, and otherwise ours: the same one, not a copy.
"""

import builtins
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# With os.path, because pathlib and importlib.util would double the time of `import femtobed`.
# ruff: noqa: PTH110, PTH120

_PACKAGES = ("common", "deploy", "mbs_node", "hbs_node", "oracle_node")
_PRIVATE = "femtobed._"
_ROOT = os.path.dirname(os.path.dirname(__file__))


def _is_ours(package: str) -> bool:
    """Whether `import package` has already given ours."""
    file = getattr(sys.modules.get(package), "__file__", None) or os.devnull
    return os.path.realpath(file) == os.path.realpath(f"{_ROOT}/{package}/__init__.py")


# One that was imported before femtobed, as tests do, keeps its plain name.
_LOADED_AS = {name: name if _is_ours(name) else _PRIVATE + name for name in _PACKAGES}


def _real_name(name: str) -> str:
    package, dot, rest = name.partition(".")
    return _LOADED_AS.get(package, package) + dot + rest


def import_own(name: str) -> Any:
    """One of our modules, by the name that it has in the source."""
    return import_module(_real_name(name))


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    is_from_statement = level == 0 and fromlist
    name = _real_name(name) if is_from_statement else name
    return builtins.__import__(name, globals, locals, fromlist, level)


_BUILTINS = {**vars(builtins), "__import__": _import}


class _OwnLoader(SourceFileLoader):
    """Loads a module of ours, whose import statements then go through `_import`."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__builtins__"] = _BUILTINS
        return module


class _AliasLoader(SourceFileLoader):
    """Gives a module of ours under its other name."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_own(module.__name__.removeprefix(_PRIVATE))


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        plain = name.removeprefix(_PRIVATE)
        package = plain.partition(".")[0]
        if package not in _PACKAGES:
            return _find(name, name, path, _OwnLoader) if name.startswith("femtobed.") else None
        if name == package:
            elsewhere = [entry for entry in sys.path if not _holds_femtobed(entry)]
            if theirs := PathFinder.find_spec(name, elsewhere):
                return theirs
        elif name == plain and not _is_ours(package):
            return None
        loader = _OwnLoader if name == _real_name(plain) else _AliasLoader
        return _find(name, plain, [_ROOT] if plain == package else path, loader)


def _holds_femtobed(folder: object) -> bool:
    return os.path.exists(f"{folder or '.'}/femtobed/_siblings.py")


def _find(
    name: str, plain: str, path: Sequence[str] | None, loader: type[SourceFileLoader]
) -> ModuleSpec | None:
    """The file of the module `plain`, to be loaded as `name`."""
    spec = PathFinder.find_spec(plain, path)
    if spec and spec.origin:
        spec.name, spec.loader = name, loader(name, spec.origin)
    return spec


sys.meta_path.insert(0, _Finder())
