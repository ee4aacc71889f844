"""A researcher's own class, named as FILE.py:Class, as it was when the experiment started."""

import inspect
import linecache
import re
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from common.errors import InputError
from common.protocol.plugin_files import Snapshot
from common.protocol.plugin_modules import is_ours, load


class Plugin(str):
    """The text of an absolute FILE.py:Class, which carries its snapshot wherever it is passed.

    It is text so that settings stay plain data. In JSON or msgpack only the text remains, and
    `received` joins it to its files again.

    Attributes:
        snapshot: Its files.
        given: The class itself, if that was passed. It is then used in place of the files.
    """

    snapshot: Snapshot
    given: type | None

    def __new__(cls, text: str, snapshot: Snapshot, given: type | None = None) -> Self:
        plugin = super().__new__(cls, text)
        plugin.snapshot, plugin.given = snapshot, given
        return plugin

    @property
    def name(self) -> str:
        return self.rpartition(":")[2]

    @cached_property
    def loaded(self) -> Any:
        """The class, or None if the file has none of its name."""
        if self.given:
            return self.given
        if (path := self.snapshot.main) not in self.snapshot.files:
            raise InputError(f"{path} is not on this host. Copy it there, to the same path.")
        if path.suffix != ".py":
            raise InputError(f"{path} is no Python file. Give it the suffix .py.")
        return getattr(load(self.snapshot, owner=self), self.name, None)

    def __str__(self) -> str:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Plugin, (self[:], self.snapshot, self.given)


_from_plain_text: list[Plugin] = []
"""Kept, because nobody else holds them and their modules last only as long as they do."""


def reference(option: str, given: str | type, needs_file: bool) -> Plugin:
    """Take a snapshot of the class, and check it as far as can be without running it.

    A `Plugin` keeps its snapshot, and is loaded afresh: no run sees what another left in a module.
    """
    if isinstance(given, Plugin):
        return Plugin(given, given.snapshot, given.given)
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
        return Plugin(f"{path}:{given.__qualname__}", Snapshot.take(path), given)
    file, _, name = given.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{option}: {given!r} names no class. Write FILE.py:Class.")
    path = Path(file).expanduser().resolve()
    try:
        source = path.read_text("utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{option}: {path}: {error.strerror}. Check the name.") from None
    if not re.search(rf"\b{name}\b|\bimport\s*\*", source):  # A slip, caught before nodes start.
        raise InputError(f"{option}: {path} has no class {name}. Check the name.")
    return Plugin(f"{path}:{name}", Snapshot.take(path))


def received(text: str, files: Mapping[str, str]) -> Plugin:
    """From the text and the files of a node's spec. With no files, those on this host are used."""
    if isinstance(text, Plugin):
        return text
    path = Path(text.rpartition(":")[0])
    if str(path) not in files:
        return Plugin(text, Snapshot.take(path))
    for file, source in files.items():
        if file.endswith(".py"):  # So that a traceback shows the lines that ran.
            linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    return Plugin(text, Snapshot.from_text(path, files))


def load_class(text: str, method: str) -> Any:
    """The class, which must have this method."""
    if not isinstance(text, Plugin):
        _from_plain_text.append(text := received(text, {}))
    if not callable(getattr(text.loaded, method, None)):
        raise InputError(f"{text} is not a class with a method {method}. See docs/extending.md.")
    return text.loaded


def loaded_if_possible(text: str) -> object:
    """The class, or None if it cannot be loaded here."""
    try:
        with redirect_stdout(sys.stderr):
            return received(text, {}).loaded
    except (Exception, SystemExit):
        return None


def has_method(text: str, method: str) -> bool:
    """Whether the user wrote this method, in the class or in one that it inherits from.

    A class that cannot be loaded here may have it: its libraries may be on its node's host alone,
    and otherwise that node says what is wrong.
    """
    if (kind := loaded_if_possible(text)) is None:
        return True
    found = getattr(kind, method, None)
    code = getattr(found, "__code__", None)
    return callable(found) and not (code and is_ours(code.co_filename))
