"""A class that was passed itself. It is what this session holds, whatever its file says by now."""

import hashlib
import inspect
import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import redirect_stdout, suppress
from enum import Enum
from functools import cached_property, partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace

import numpy as np

from common.errors import InputError
from common.protocol.plugin_modules import is_installed, is_loading, is_ours
from common.protocol.plugins import Plugin

_PLAIN = (str, bytes, Number, range, PurePath, Enum, np.generic, type(None))
_log = logging.getLogger(__name__)


def warn_of_other_files(plugins: Iterable[str]) -> None:
    """Nodes in other processes load a class from its files, which may hold another version."""
    for plugin in plugins:
        if not (isinstance(plugin, Plugin) and plugin.given) or is_ours(str(plugin.snapshot.main)):
            continue
        if is_loading():
            raise InputError(
                f"{plugin.snapshot.main} starts a run whenever it is loaded, and the nodes must "
                'load it. Put that call under `if __name__ == "__main__":`.'
            )
        in_files = Plugin(plugin, plugin.snapshot)
        try:
            with redirect_stdout(sys.stderr):
                kind = in_files.loaded
        except InputError:
            raise
        except (Exception, SystemExit):  # The node that loads it will say what is wrong.
            continue
        if kind is not None and Contents(kind).digest != Contents(plugin.given).digest:
            _log.warning(
                f"{plugin.name} in this session differs from what {plugin.snapshot.main} and its "
                "helpers define, and the nodes run the files. To run the class as it is here, "
                "pass in_process=True."
            )


class Contents:
    """All that a class is made of: its code, and the user's code and values that this refers to.

    Attributes:
        digest: The same for the same class, in any process of one version of Python. Of an object
            from a library, other than an array, only the type counts.
        modules: The user's modules from which some of it comes.
    """

    def __init__(self, kind: type) -> None:
        self.modules: set[ModuleType] = set()
        self._seen: dict[int, object] = {}
        digest = hashlib.sha256()
        for word in self._words(kind):
            digest.update(word.encode(errors="backslashreplace") + b"\0")
        self.digest = digest.hexdigest()

    def _words(self, value: object) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif isinstance(value, set | frozenset):
            yield from sorted(" ".join(self._words(each)) for each in value)
        elif isinstance(value, tuple | CodeType) or id(value) not in self._seen:
            self._seen[id(value)] = value  # Held, so that no other object gets its id.
            yield type(value).__name__
            for part in self._parts(value):
                yield from self._words(part)

    def _parts(self, value: object) -> list[object]:
        match value:
            case list() | tuple():
                return [len(value), *value]
            case dict():
                return list(value.items())
            case CodeType():
                return [value.co_code, value.co_consts, value.co_names]
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
            case partial():
                return [value.func, value.args, value.keywords]
            case MethodType():
                return [value.__func__, value.__self__]
            case type() if self._is_users(value.__module__):
                return [value.__bases__, _without_pythons_own(value)]
            case FunctionType() if self._is_users(value.__globals__.get("__name__")):
                used = self._used_by(value)
                return [value.__code__, value.__defaults__, value.__kwdefaults__, used]
            case ModuleType() | type():
                return [value.__name__.rpartition(".")[2]]
        if inspect.getattr_static(value, "__wrapped__", None):  # As by `staticmethod` or `cache`.
            return [getattr(value, "__wrapped__", None)]
        if isinstance(value, SimpleNamespace) or self._is_users(type(value).__module__):
            return [type(value), getattr(value, "__dict__", None)]
        return [getattr(value, "__name__", None) if callable(value) else None]

    def _used_by(self, function: FunctionType) -> list[object]:
        """What it closes over, its globals, and what it takes from the user's other modules."""
        names = sorted(set(_names(function.__code__)))
        used: list[object] = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It has no value yet.
                used.append(cell.cell_contents)
        used += [function.__globals__[name] for name in names if name in function.__globals__]
        opened = set()
        for each in used:  # It grows, so that `package.module.NAME` is followed.
            if isinstance(each, ModuleType) and each not in opened:
                opened.add(each)
                if self._is_users(each.__name__):
                    used += [vars(each)[name] for name in names if name in vars(each)]
        return used

    def _is_users(self, name: str | None) -> bool:
        if (module := sys.modules.get(name or "")) is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
        is_python = module.__name__.partition(".")[0] in sys.stdlib_module_names
        if is_python or not file or is_installed(file) or is_ours(file):
            return False
        self.modules.add(module)
        return True


def _without_pythons_own(kind: type) -> list[tuple[str, object]]:
    """The class's attributes. Python's own, such as `__module__`, differ from load to load."""
    return [
        (name, value)
        for name, value in sorted(vars(kind).items())
        if name != "_abc_impl" and (not name.startswith("__") or isinstance(value, FunctionType))
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if not name.startswith("__"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
