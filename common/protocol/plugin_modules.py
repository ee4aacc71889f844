"""Running a snapshot, apart from every other plug-in and from whatever is on the disk by then.

Python has one module for each name. So each load is a package with a name of its own, and inside
its modules alone, `import share` means that package's `share`.
"""

import builtins
import importlib
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from importlib.abc import Loader, SourceLoader
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from io import BytesIO
from itertools import count
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from common.errors import InputError
from common.protocol.plugin_files import NEVER_HELPERS, Snapshot, beside

_MAIN = "__plugin__"
_OUR_PACKAGES = ("femtobed", "common", "deploy", "mbs_node", "hbs_node", "oracle_node")
_OUR_FOLDERS = [Path(__file__).resolve().parents[2] / name for name in _OUR_PACKAGES]

_numbers = count(1)
_loading = threading.RLock()
_packages: dict[str, "_Package"] = {}
_served: ContextVar[Sequence[Snapshot]] = ContextVar("served", default=())
_plain_names: set[str] = set()
"""Those that a helper has in `sys.modules` for now, because a library asked for it by name."""


def load(snapshot: Snapshot, owner: object) -> ModuleType:
    """Run the plug-in's file afresh. Its modules are kept for as long as `owner` lives."""
    with _loading:
        if _FINDER not in sys.meta_path:
            sys.meta_path.insert(0, _FINDER)
        _forget_the_unused()
        package = _Package(snapshot, owner)
        _packages[package.name] = package
        main = importlib.import_module(f"{package.name}.{_MAIN}")
        package.is_loaded = True
        return main


def data_file(name: str) -> BytesIO:
    """Open a file that belongs to your own class, such as trained weights.

    The file is read when the experiment starts, and travels with your code to every node and
    worker. A plug-in's data files may have 8 MiB in all.

    Args:
        name: Its path from the file that makes this call, inside the plug-in's folder. Write it
            out in the call, as in `numpy.load(femtobed.data_file("weights.npz"))`.

    Returns:
        The content, as a binary file that is open for reading.

    Raises:
        InputError: There is no such file, or the name was not written out.

    Examples:
        >>> import femtobed, pathlib
        >>> _ = pathlib.Path("watts.txt").write_text("0.5")
        >>> _ = pathlib.Path("rule.py").write_text('''
        ... import femtobed
        ... class Fixed(femtobed.Baseline):
        ...     def powers(self, scenario):
        ...         return float(femtobed.data_file("watts.txt").read())
        ... ''')
        >>> femtobed.solve(baseline="rule.py:Fixed").powers.tolist()
        [0.5, 0.5, 0.5]
    """
    caller = sys._getframe(1)
    file = Path(caller.f_globals.get("__file__", "interactive.py"))
    if package := _package_of(caller):
        path = beside(file, name)
        if path not in package.snapshot.files:
            raise InputError(
                f"{path} did not travel with the plug-in. Write its name out in the call, as in "
                f'femtobed.data_file("{name}").'
            )
        return BytesIO(package.snapshot.files[path])
    path = beside(file.resolve(), name)
    for snapshot in _served.get():
        if path in snapshot.files:
            return BytesIO(snapshot.files[path])
    try:
        return BytesIO(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the name.") from None


@contextmanager
def serving(snapshots: Sequence[Snapshot]) -> Iterator[None]:
    """Meanwhile these have the data files of classes that were passed, and so never loaded."""
    token = _served.set(snapshots)
    try:
        yield
    finally:
        _served.reset(token)


def is_loading() -> bool:
    """Whether this call comes from a plug-in's file, while that is being loaded."""
    package = _calling_package()
    return package is not None and not package.is_loaded


def is_ours(file: str) -> bool:
    """Whether the file is part of femtobed."""
    return any(map(Path(file).resolve().is_relative_to, _OUR_FOLDERS))


def is_installed(file: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


class _Package(SourceLoader):
    """One load of a snapshot."""

    def __init__(self, snapshot: Snapshot, owner: object) -> None:
        self.name = f"femtobed_plugin_{next(_numbers)}"
        self.snapshot, self.owner = snapshot, weakref.ref(owner)
        self.is_loaded = False
        self.is_helper = cache(self._is_helper)
        self.modules: set[str] = set()
        self._files: dict[str, Path] = {}
        self._builtins = {**vars(builtins), "__import__": self._import}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            __getattr__=partial(getattr, importlib), import_module=self.import_module
        )

    def find(self, name: str) -> ModuleSpec | None:
        """A module of this package, by its full name."""
        self.modules.add(name)
        parts = name.split(".")[1:]
        stem, files = self.snapshot.main.parent.joinpath(*parts), self.snapshot.files
        if not parts:
            return _folder(name, stem)
        if parts == [_MAIN]:
            return self._source(name, self.snapshot.main)
        for path in (stem / "__init__.py", Path(f"{stem}.py")):
            if path in files:
                return self._source(name, path)
        if any(stem in path.parents for path in files):
            return _folder(name, stem)
        # What a snapshot cannot hold, such as a compiled module, must be on this host.
        if (found := PathFinder.find_spec(stem.name, [str(stem.parent)])) is None:
            return None
        if found.origin is None:
            return _folder(name, stem)
        if isinstance(found.loader, ExtensionFileLoader):
            compiled = partial(_compiled, stem.name, found.origin)
            return ModuleSpec(name, _Alias(compiled), origin=found.origin)
        return self._source(name, Path(found.origin))

    def import_module(self, name: str, package: str | None = None) -> ModuleType:
        return importlib.import_module(self._own(name), package and self._own(package))

    def get_filename(self, fullname: str) -> str:
        return str(self._files[fullname])

    def get_data(self, path: str) -> bytes:
        content = self.snapshot.files.get(Path(path))
        return Path(path).read_bytes() if content is None else content

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        path = self.get_filename(module.__name__)
        exec(compile(self.get_data(path), path, "exec"), vars(module))

    def _source(self, name: str, path: Path) -> ModuleSpec | None:
        self._files[name] = path
        return spec_from_file_location(name, path, loader=self)

    def _own(self, name: str) -> str:
        return f"{self.name}.{name}" if self.is_helper(name.partition(".")[0]) else name

    def _is_helper(self, name: str) -> bool:
        """A module beside the plug-in is its helper, unless an installed library has that name."""
        if not name or name in NEVER_HELPERS or not (own := self.find(f"{self.name}.{name}")):
            return False
        if name in _OUR_PACKAGES:
            return not (own.origin and is_ours(own.origin))
        others = (each.find_spec(name, None) for each in sys.meta_path if each is not _FINDER)
        other = next((spec.origin for spec in others if spec), None)
        if other is None or other == own.origin:
            return True
        # A plain folder, and the plug-in's own file, give way to a library from anywhere.
        return not (is_installed(other) or own.origin in (None, str(self.snapshot.main)))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        # With an empty list, C code such as pickle's asks, and then looks in `sys.modules` itself.
        if level or fromlist == []:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(own := self._own(name), globals, locals, fromlist)
        if own != name and not fromlist:
            return sys.modules[self._own(name.partition(".")[0])]
        return self._importlib if module is importlib else module


class _Alias(Loader):
    """Gives a module that is loaded under another name."""

    def __init__(self, real: Callable[[], ModuleType]) -> None:
        self._real = real

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = self._real()


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if package := _packages.get(top):
            return package.find(name)
        # A library may ask for a helper on a plug-in's behalf, as pickle does for a stored model.
        package = _calling_package()
        if package and top not in _OUR_PACKAGES and package.is_helper(top):
            _plain_names.add(name)
            return ModuleSpec(name, _Alias(partial(package.import_module, name)))
        return None


_FINDER = _Finder()


def _package_of(frame: FrameType) -> _Package | None:
    return _packages.get(str(frame.f_globals.get("__name__")).partition(".")[0])


def _calling_package() -> _Package | None:
    frame: FrameType | None = sys._getframe()
    while frame and not _package_of(frame):
        frame = frame.f_back
    return _package_of(frame) if frame else None


def _folder(name: str, path: Path) -> ModuleSpec:
    spec = ModuleSpec(name, None)
    spec.submodule_search_locations = [str(path)]
    return spec


@cache
def _compiled(name: str, path: str) -> ModuleType:
    """A process can load it only once."""
    loader = ExtensionFileLoader(name, path)
    loader.exec_module(module := module_from_spec(ModuleSpec(name, loader, origin=path)))
    return module


def _forget_the_unused() -> None:
    while _plain_names:
        sys.modules.pop(_plain_names.pop(), None)
    for name in [name for name, package in _packages.items() if package.owner() is None]:
        for module in _packages.pop(name).modules:
            sys.modules.pop(module, None)
