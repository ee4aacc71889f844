"""Loads matplotlib in any environment, and leaves it as its own import would for the user."""

import os
import sys
from contextlib import suppress
from typing import Any

from common.errors import InputError
from femtobed import _IS_COMMAND

__all__ = ["default_settings", "matplotlib"]

# matplotlib refuses to load if MPLBACKEND names a backend that is not installed here, as a
# notebook's often is not. Our figures go to files, and need none.
_backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib
except UnicodeDecodeError:
    raise InputError("Your matplotlibrc is not in UTF-8. Save it so, or remove it.") from None
finally:
    if _backend is not None:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend


def default_settings() -> dict[Any, Any]:
    return {key: value for key, value in dict.items(matplotlib.rcParamsDefault) if key != "backend"}


if _IS_COMMAND:  # Nobody else draws in this process.
    matplotlib.rcParams.update(default_settings())
