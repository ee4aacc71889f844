"""The options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from common.errors import InputError
from common.protocol import settings
from common.protocol.backhaul import PROFILES
from common.protocol.settings import Settings

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])


def _setting(name: str, help: str, **details: Any) -> tuple[str, dict[str, Any]]:
    default = getattr(Settings, name)
    shown = {"is_flag": True} if default is False else {"show_default": default is not None}
    return name, {"default": default, "help": help, **shown, **details}


_OPTIONS: dict[str, dict[str, Any]] = dict(
    [
        _setting(
            "pricing", "One price, or one for each cell.", type=click.Choice(settings.PRICINGS)
        ),
        _setting(
            "search",
            "How the MBS finds the price.",
            metavar=f"[{'|'.join(settings.SEARCHES)}|FILE.py:Class]",
        ),
        _setting(
            "feedback",
            "Cells transmit and report; or the MBS measures the total; or cells quote first, so "
            "that no slot exceeds the limit while the channel holds still.",
            type=click.Choice(settings.FEEDBACKS),
        ),
        _setting(
            "assume",
            "The cross interference that solve, or a central MBS, plans for.",
            type=click.Choice(settings.ASSUMPTIONS),
        ),
        _setting(
            "objective",
            "What a uniform price is for: the most revenue within the limit, or a total that meets "
            "it.  [default: revenue for solve and central, clearing for bargaining]",
            type=click.Choice(settings.OBJECTIVES),
        ),
        ("limit", {"type": float, "help": "Replace the interference limit Q, in watts."}),
        ("limit_dbm", {"type": float, "help": "The same in dBm."}),
        _setting(
            "backhaul",
            f"{', '.join(PROFILES)}; or delay and jitter in ms, then loss (20,5,0.1); or a mix "
            "(dsl,loss=10%).",
        ),
        _setting(
            "processes",
            f"HBS processes.  [default: one for each cell, up to {settings.DEFAULT_PROCESSES}]",
            type=int,
        ),
        _setting(
            "tolerance",
            f"Relative to Q.  [default: {settings.DEFAULT_TOLERANCE:g}; for subgradient also at "
            "most that many watts, as in the paper]",
            type=float,
        ),
        _setting("max_rounds", "Give up after this many prices in one block."),
        _setting("seed", "For fading and for the backhaul."),
        _setting(
            "start_price",
            "The first price.  [default: scaled to Q; 0.001 for subgradient]",
            type=float,
        ),
        _setting("step", "The subgradient's change of price for a watt of excess."),
        _setting("blocks", "Play this many blocks of Rayleigh fading.", type=int),
        _setting("correlation", "Of each link's amplitude, from one block to the next."),
        _setting("cold_start", "Search afresh in each block, not from the last price."),
        _setting("response", "Your own follower.", metavar="FILE.py:Class"),
        _setting("oracle", "Run the oracle even if nothing needs it, to log every slot."),
        _setting("secure", "Encrypt and authenticate every socket with CURVE."),
        _setting("restart", "Start an HBS again if it dies."),
        _setting(
            "lease",
            "Seconds after which a cell that hears nothing falls silent.  "
            f"[default: {settings.DEFAULT_LEASE:g}; more if the run is slow or large]",
            type=float,
        ),
        _setting("patience", "Seconds that a node waits for the others to appear."),
        (
            "out",
            {"metavar": "DIR", "help": "The run record.  [default: a new folder under runs/]"},
        ),
        ("json", {"is_flag": True, "help": "Print the result as one JSON object."}),
    ]
)

RUN_OPTIONS = tuple(_OPTIONS)


def options(*names: str) -> Callable[[_F], _F]:
    """Give a command these options, in this order."""

    def decorate(command: _F) -> _F:
        for name in reversed(names):
            command = click.option(f"--{name.replace('_', '-')}", **_OPTIONS[name])(command)
        return command

    return decorate


def scheme_option(default: str) -> Callable[[_F], _F]:
    return click.option(
        "--scheme",
        "schemes",
        multiple=True,
        help="A pricing, search, feedback, objective or assumption, or several joined by / "
        f"(nonuniform/central); repeat it.  [default: {default}]",
    )


def numbers(option: str, text: str | None, kind: Callable[[str], _T]) -> list[_T]:
    try:
        return [kind(item) for item in text.split(",")] if text is not None else []
    except ValueError:
        raise InputError(f"{option}: {text!r} is no list of numbers. Write 3,10,30.") from None


def limit_in_watts(limit: float | None, limit_dbm: float | None) -> float | None:
    if limit_dbm is None:
        if limit is not None and not limit > 0:
            raise InputError(f"--limit: {limit:g} is not above 0 W. For dBm, use --limit-dbm.")
        return limit
    if limit is not None:
        raise InputError("--limit and --limit-dbm say the same thing. Give one of them.")
    from femtobed.scenarios.units import from_dbm

    return from_dbm(limit_dbm)
