"""Interference pricing for femtocells, run as a real distributed system.

>>> import femtobed
>>> femtobed.solve().prices.round(3).tolist()
[0.491, 0.491, 0.491]

The names in `__all__` are the whole public API. Each is loaded on first use, so that the command
line starts quickly and nodes never load what they do not need.
"""

import _signal  # type: ignore[import-not-found]  # Built in, so importing it takes no time.
import sys

# The command line holds Ctrl-C back from this first moment until it can answer: see cli/signals.py.
# A program that only imports femtobed keeps its signals as they are.
_program = "".join(sys.orig_argv[-len(sys.argv) :][:1])
_IS_COMMAND = _program.rpartition("/")[2] == "femtobed" and sys.argv[:1] in ([_program], ["-m"])
if _IS_COMMAND:
    _signal.pthread_sigmask(_signal.SIG_BLOCK, (_signal.SIGINT, _signal.SIGTERM, _signal.SIGHUP))

    def _fail(*error: "Any") -> None:
        """If the command cannot even load. Python's exit code would say "no equilibrium"."""
        sys.__excepthook__(*error)
        sys.exit(3)

    sys.excepthook = _fail

from typing import TYPE_CHECKING, Any  # noqa: E402

from femtobed._siblings import import_own as _import_own  # noqa: E402

__version__: str = _import_own("common.protocol.version").__version__

if TYPE_CHECKING:
    from common.errors import ClusterError, InputError
    from common.own.channel import Channel
    from common.own.policy import as_response, as_search
    from common.own.radio import Radio
    from common.own.response import Cell, Response
    from common.own.search import PriceSearch
    from common.own.utility import UtilityFunction
    from common.protocol.plugin_modules import data_file
    from femtobed.api.baseline import Baseline
    from femtobed.api.generate import generate
    from femtobed.api.run import run
    from femtobed.api.solve import solve
    from femtobed.experiments.compare import compare
    from femtobed.experiments.overhead import overhead
    from femtobed.experiments.paper import paper
    from femtobed.experiments.sweep import sweep
    from femtobed.figures.report import report
    from femtobed.records.read import RunRecord, load_run
    from femtobed.results.types import Result, RunResult
    from femtobed.scenarios.load import load_scenario
    from femtobed.scenarios.model import Scenario

_HOMES = {
    "Baseline": "femtobed.api.baseline",
    "Cell": "common.own.response",
    "ClusterError": "common.errors",
    "InputError": "common.errors",
    "PriceSearch": "common.own.search",
    "Channel": "common.own.channel",
    "Radio": "common.own.radio",
    "Response": "common.own.response",
    "as_response": "common.own.policy",
    "as_search": "common.own.policy",
    "UtilityFunction": "common.own.utility",
    "Result": "femtobed.results.types",
    "RunRecord": "femtobed.records.read",
    "RunResult": "femtobed.results.types",
    "Scenario": "femtobed.scenarios.model",
    "compare": "femtobed.experiments.compare",
    "data_file": "common.protocol.plugin_modules",
    "generate": "femtobed.api.generate",
    "load_run": "femtobed.records.read",
    "load_scenario": "femtobed.scenarios.load",
    "overhead": "femtobed.experiments.overhead",
    "paper": "femtobed.experiments.paper",
    "report": "femtobed.figures.report",
    "run": "femtobed.api.run",
    "solve": "femtobed.api.solve",
    "sweep": "femtobed.experiments.sweep",
}

__all__ = [
    "Baseline",
    "Cell",
    "Channel",
    "ClusterError",
    "InputError",
    "PriceSearch",
    "Radio",
    "Response",
    "Result",
    "RunRecord",
    "RunResult",
    "Scenario",
    "UtilityFunction",
    "__version__",
    "as_response",
    "as_search",
    "compare",
    "data_file",
    "generate",
    "load_run",
    "load_scenario",
    "overhead",
    "paper",
    "report",
    "run",
    "solve",
    "sweep",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'femtobed' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_own(_HOMES[name]), name)
        return value

    def __dir__() -> list[str]:
        return list(__all__)
