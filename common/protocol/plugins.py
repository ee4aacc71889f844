"""A researcher's own class, named as FILE.py:Class. A launcher sends the file to its nodes."""

import builtins
import hashlib
import importlib.util
import inspect
import re
import sys
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.protocol.plugin_files import gather, provided

_OURS = __name__.removesuffix("protocol.plugins")
_lent: dict[str, type] = {}
"""Classes that this process was handed, and need not load."""


def reference(option: str, given: str | type, needs_file: bool) -> str:
    """The class as an absolute FILE.py:Class, checked as far as can be without running it."""
    if isinstance(given, type):
        try:
            path = Path(inspect.getfile(given)).resolve()
        except (TypeError, OSError):
            path = Path("interactive.py")
        if needs_file and not (path.is_file() and given.__qualname__ == given.__name__):
            raise InputError(
                f"{option}: other processes cannot load {given.__qualname__}. Define it at the "
                "top level of a file, or pass in_process=True."
            )
        text = f"{path}:{given.__qualname__}"
        _lent[text] = given
        return text
    file, _, name = given.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{option}: {given!r} names no class. Write FILE.py:Class.")
    path = Path(file).expanduser().resolve()
    try:
        source = path.read_text("utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{option}: {path}: {error.strerror}. Check the name.") from None
    if not re.search(rf"\b{name}\b", source):
        raise InputError(f"{option}: {path} has no class {name}. Check the name.")
    provided.pop(str(path), None)
    _lent.pop(f"{path}:{name}", None)
    return f"{path}:{name}"


def mentions(text: str, method: str) -> bool:
    """Whether the class has this method of its own, as far as can be told without running it."""
    if text in _lent:
        bases = [each for each in _lent[text].__mro__ if not each.__module__.startswith(_OURS)]
        return any(method in vars(each) for each in bases)
    return any(method in source for source in gather(Path(text.rpartition(":")[0])).values())


def load_class(text: str, method: str) -> Any:
    """The class, which must have this method."""
    file, _, name = text.rpartition(":")
    found = _lent.get(text) or getattr(_module(Path(file)), name, None)
    if not callable(getattr(found, method, None)):
        raise InputError(f"{text} is not a class with a method {method}. See docs/extending.md.")
    return found


def _module(path: Path) -> object:
    source = provided.get(str(path))
    if source is None and not path.is_file():
        raise InputError(f"{path} is not on this host. Copy it there, to the same path.")
    source = path.read_bytes() if source is None else source
    # Named after its content, so that an edited file is loaded afresh and no name can clash.
    name = "femtobed_plugin_" + hashlib.sha256(bytes(path) + source).hexdigest()[:12]
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        if spec is None:
            raise InputError(f"{path} is no Python file. Give it the suffix .py.")
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        vars(module)["__builtins__"] = builtins  # Not ours, in which `common` is femtobed's.
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
