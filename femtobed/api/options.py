"""From the keyword arguments of the public API to checked settings."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypedDict, TypeVar

from common.errors import InputError, suggestion
from common.protocol.option import Option
from common.protocol.plugins import reference
from common.protocol.settings import OPTIONS, Settings, assumed_interference
from deploy.specs import with_utility
from femtobed.api.compatibility import (
    check_cross_prices,
    check_imperfections,
    check_live_rule,
    check_no_pricing,
    check_peaks,
    check_radio,
    check_tracking,
    check_utility_function,
    fitted_to_limits,
)
from femtobed.scenarios.model import Scenario, network_of

_F = TypeVar("_F", bound=Callable[..., Any])
_ONLY_WITH_PRICES = (
    *("pricing", "search", "feedback", "assume", "objective"),
    *("response", "utility_function"),
)


class RunOptions(TypedDict, total=False):
    """The fields of `Settings`, for type checkers. A test holds the two together."""

    pricing: str
    search: str | type
    feedback: str
    assume: str
    objective: str | None
    utility_function: str | type
    response: str | type | None
    backhaul: str
    processes: int | None
    tolerance: float | None
    max_rounds: int
    seed: int
    start_price: float | None
    step: float
    blocks: int | None
    correlation: float
    cold_start: bool
    oracle: bool
    secure: bool
    restart: bool
    external: tuple[str, ...]
    lease: float | None
    patience: float
    cross_prices: bool
    duration: float | None
    coherence: float
    slot: float | None
    doppler: float | None
    adapt: str
    outage: float | None
    channel: str | type | None
    record_every: int
    measurement_error_db: float
    gain_error_db: float
    power_step_db: float
    radio: str | type | None
    baseline: str | None
    radio_option: tuple[str, ...]


def spell_out_options(function: _F) -> _F:
    """Show each option in place of `**options`, in a function's signature and its docstring."""
    signature = inspect.signature(function)
    types = Settings.__annotations__ | RunOptions.__annotations__
    *named, _ = signature.parameters.values()
    options = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=types[name]
        )
        for name, option in OPTIONS.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *options])
    entries = "".join(map(_docstring_entry, OPTIONS.values()))
    docstring = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = re.sub(
        r"(?m)^    \*\*options:.*\n(?: {8}.*\n)*", lambda _: entries, docstring
    )
    return function


def _docstring_entry(option: Option) -> str:
    text = f"{option.name}: {option.help}"
    values = [*map(repr, option.values), *["a class"] * option.own_class]
    if values:
        text += f" Give {', '.join(values[:-1])} or {values[-1]}."
    if option.between:
        text += " From {:,} to {:,}.".format(*option.between)
    if option.default_text:
        text += f" By default {option.default_text}."
    indents: dict[str, Any] = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}
    return textwrap.fill(text, 92, break_on_hyphens=False, **indents) + "\n"


def with_external(options: Mapping[str, Any], cells: Sequence[str]) -> dict[str, Any]:
    """The options, with an inventory's external cells added to their own."""
    own = OPTIONS["external"].checked(options.get("external", ()))
    return {**options, "external": tuple(dict.fromkeys((*own, *cells)))}


def make_settings(scenario: Scenario, options: Mapping[str, Any], in_process: bool) -> Settings:
    if options.get("baseline") is not None:
        check_live_rule(options["baseline"])
    settings = Settings(**with_references(options, needs_file=not in_process))
    return fitted(scenario, settings, in_process)


def with_references(options: Mapping[str, Any], needs_file: bool) -> dict[str, Any]:
    """The options, with a reference in place of each class of the user's."""
    given = dict(options)
    for name, value in options.items():
        if name not in OPTIONS:
            raise InputError(f"The option {name} is unknown. {suggestion(name, OPTIONS)}")
        if OPTIONS[name].names_a_class(value):
            own = value if isinstance(value, type) else str(value)
            given[name] = reference(OPTIONS[name].flag, own, needs_file)
    return given


def fitted(scenario: Scenario, settings: Settings, in_process: bool = False) -> Settings:
    """The settings with the defaults that suit the scenario, or an error if they clash."""
    if settings.baseline:
        check_no_pricing(**{name: getattr(settings, name) for name in _ONLY_WITH_PRICES})
        check_peaks(scenario, settings.baseline)
    if settings.radio:
        check_radio(settings, network_of(scenario), in_process)
    check_tracking(settings)
    if settings.cross_prices:
        check_cross_prices(settings)
    check_imperfections(settings)
    check_utility_function(settings)
    with_utility(network_of(scenario), settings.utility_function)  # A faulty class fails here.
    settings = fitted_to_limits(settings, network_of(scenario).has_several_limits, scenario.dense)

    assumed_interference(settings.assume, scenario.cross_interference_bound)
    if scenario.dense and settings.assume != "coupled" and settings.search != "central":
        remedy = "Leave --assume out."
        with suppress(InputError):
            fitted(scenario, replace(settings, search="central"), in_process)
            remedy = "Add --search central, or leave --assume out."
        raise InputError(
            f"--assume {settings.assume} is for --search central: any other search hears what the "
            f"cells really do. {remedy}"
        )
    for cell in settings.external:
        if cell not in scenario.names:
            hint = suggestion(cell, scenario.names)
            raise InputError(f"--external: the scenario has no {cell!r}. {hint}")
    if in_process and settings.external:
        raise InputError("--external needs sockets, and an in-process run has none. Drop one.")
    if in_process and settings.secure:
        raise InputError("--secure protects sockets, and an in-process run has none. Drop one.")
    return settings
