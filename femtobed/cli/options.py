"""The options that several commands share."""

import tomllib
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from common.errors import InputError
from common.protocol.option import OWN_CLASS, Heading, Option
from common.protocol.settings import BASELINES, OPTIONS
from femtobed.scenarios.layouts.parameters import LAYOUTS

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])


class HeadedOption(click.Option):
    def __init__(self, *flags: Any, heading: Heading, **details: Any) -> None:
        super().__init__(*flags, **details)
        self.heading = heading


class HeadedCommand(click.Command):
    """A command with many options, which its help lists under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[Heading, list[tuple[str, str]]] = {heading: [] for heading in Heading}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx)):
                heading = each.heading if isinstance(each, HeadedOption) else Heading.GENERAL
                sections[heading].append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading.value):
                    formatter.write_dl(rows)


def under(heading: Heading) -> dict[str, Any]:
    """What `click.option` takes to put an option under this heading."""
    return {"cls": HeadedOption, "heading": heading}


def click_details(option: Option) -> dict[str, Any]:
    """What `click.option` takes for one of a run's options."""
    help = option.help + (f"  [default: {option.default_text}]" if option.default_text else "")
    details = {"default": option.default, "help": help, "multiple": option.repeats}
    if option.kind is bool:
        return details | {"is_flag": True}
    details["show_default"] = option.default not in (None, ())
    if option.own_class:
        values = "|".join(option.values)
        return details | {"metavar": f"[{values}]" if option.choices else values}
    return details | {"type": click.Choice(option.choices) if option.choices else option.kind}


_OPTIONS: dict[str, dict[str, Any]] = {
    "limit": {
        "type": float,
        "help": "An interference limit Q in watts, in place of the scenario's. Any other limits "
        "are scaled with it.",
    },
    "limit_dbm": {"type": float, "help": "The same in dBm."},
    **{name: click_details(option) | under(option.heading) for name, option in OPTIONS.items()},
    "out": {"metavar": "DIR", "help": "The run record.  [default: a new folder under runs/]"},
    "json": {"is_flag": True, "help": "Print the result as one JSON object, in watts and nats."},
}

RUN_OPTIONS = tuple(_OPTIONS)

baseline_option = click.option(
    "--baseline",
    metavar=f"[{'|'.join((*BASELINES, OWN_CLASS))}]",
    help="Set the powers by this rule, with no prices. fractional=0.6 sets that rule's alpha. "
    "optimum=GAP,SECONDS sets the gap to prove and the time for it, by default 0.01,60.",
)


def options_in(command: str) -> list[str]:
    """The names of the options of `run` that this command takes too."""
    return [name for name, option in OPTIONS.items() if command in option.also_in]


def options(*names: str) -> Callable[[_F], _F]:
    """Give a command these options, in this order."""

    def decorate(command: _F) -> _F:
        for name in reversed(names):
            command = click.option(f"--{name.replace('_', '-')}", **_OPTIONS[name])(command)
        return command

    return decorate


def typed(given: dict[str, Any]) -> dict[str, Any]:
    """Only the options that the user typed, so that the API can tell which have no effect."""
    source = click.get_current_context().get_parameter_source
    return {name: x for name, x in given.items() if source(name) is not ParameterSource.DEFAULT}


def drop_options(command: _F) -> _F:
    """Give a command the choice of its networks, and of the workers that share them."""
    decorators = (
        click.argument("scenario", required=False),
        click.option("--layout", type=click.Choice(list(LAYOUTS)), help="In place of a SCENARIO."),
        click.option(
            "--set", "changes", multiple=True, metavar="KEY=VALUE", help="An option of that layout."
        ),
        click.option(
            "--drops",
            type=int,
            help="Of the layout [default: 20], or Rayleigh fades of the scenario.",
        ),
        click.option("--seed", default=0, show_default=True, help="Of the first drop."),
        click.option("--workers", type=int, help="Local processes.  [default: one for each core]"),
    )
    for decorate in reversed(decorators):
        command = decorate(command)
    return command


def layout_parameters(changes: Iterable[str]) -> dict[str, Any]:
    """What `--set` says."""
    parameters = {}
    for text in changes:
        key, _, value = text.partition("=")
        try:
            parameters[key.strip().replace("-", "_")] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(
                f"--set: {text!r} cannot be read. Write cells=20 or sparse=true."
            ) from None
    return parameters


def units_of_drops(given: dict[str, Any]) -> tuple[bool, int]:
    """Whether the networks of `drop_options` are in physical units, and their number of channels.

    It loads the scenario into `given`, so that its files are read once.
    """
    from femtobed.api.inputs import resolve

    if given.get("layout"):
        return True, given["parameters"].get("channels") or 1
    scenario = given["scenario"] = resolve(given.get("scenario"))
    return scenario.show_dbm, len(scenario.channels or [None])


def scheme_option(default: str) -> Callable[[_F], _F]:
    others = f"; or a baseline: {', '.join(BASELINES)}, fractional=ALPHA or baseline/{OWN_CLASS}"
    return click.option(
        "--scheme",
        "schemes",
        multiple=True,
        help="A pricing, search, feedback, objective, assumption or utility function, or cross for "
        f"cross prices, or several joined by / (balanced/cross){others}; repeat it."
        f"  [default: {default}]",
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
