"""Makes sure that `common`, `deploy` and the node packages are the ones installed with femtobed.

Their names are generic, and a user's own `common.py` in the working folder would come first.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

_PACKAGES = ("common", "deploy", "mbs_node", "hbs_node", "oracle_node")


def claim() -> None:
    root = Path(__file__).parents[1]
    for name in _PACKAGES:
        folder = root / name
        if theirs := sys.modules.get(name):
            # Each `__init__` is empty, so a user's module can stand in for it and stay usable.
            paths = list(getattr(theirs, "__path__", ()))
            if str(folder) not in paths:
                theirs.__path__ = [*paths, str(folder)]
        elif spec := spec_from_file_location(name, folder / "__init__.py"):
            sys.modules[name] = module_from_spec(spec)
