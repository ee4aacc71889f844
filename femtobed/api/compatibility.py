"""Which options go with one limit, with several, with cross prices, and with a baseline."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from common.errors import InputError, listing
from common.game.baselines import rule_named
from common.game.limits.shape import Shape
from common.game.network import Network
from common.own.policy import CellPolicy, LeaderPolicy
from common.protocol.plugins import has_method, loaded_if_possible
from common.protocol.settings import (
    LIVE_BASELINES,
    OPTIONS,
    Settings,
    names_a_rule,
    names_the_optimum,
)
from femtobed.caveat import Caveat
from femtobed.scenarios.model import Scenario
from mbs_node.searches import search_in_effect

_SEVERAL = "this scenario has several limits"


def check_objective(pricing: str, objective: str | None) -> None:
    """With several limits."""
    if pricing == "uniform" and objective == "revenue":
        raise InputError(
            f"--objective revenue scans a single price, and {_SEVERAL}. Leave it out, or use "
            "--pricing nonuniform, which earns the most."
        )


def check_cross_prices(settings: Settings) -> None:
    clashes = {
        "--search central, which plans for the cross gains itself": settings.search == "central",
        "--objective revenue: with them, uniform prices clear": (
            settings.objective_in_effect == "revenue"
        ),
        f"--assume {settings.assume}: the cells hear the real tones": settings.assume != "coupled",
    }
    _refuse("--cross-prices", clashes)


def check_utility_function(settings: Settings) -> None:
    if settings.utility_function == Settings.utility_function:
        return
    clashes = {
        "--pricing nonuniform, whose prices are derived from the paper's utility": (
            settings.pricing != "uniform"
        ),
        "--search central, which plans for the paper's utility": settings.search == "central",
        "--objective revenue, whose scan ends at the price that silences the paper's cells": (
            settings.objective == "revenue"
        ),
        f"--assume {settings.assume}, whose bounds hold for the paper's utility": (
            settings.assume != "coupled"
        ),
        "--response, which replaces the cell's answer itself": (
            settings.response and not _is_a_policy(settings.response)
        ),
    }
    _refuse("--utility-function", clashes)


def check_no_pricing(**options: object) -> None:
    """With a baseline, these options must be at their defaults."""
    for name, value in options.items():
        if words := OPTIONS[name].arguments(OPTIONS[name].checked(value)):
            live = " Only run takes the two together." * (name == "cross_prices")
            raise InputError(
                f"{' '.join(words)} is about prices, and a baseline has none. Leave it out, or "
                f"leave out --baseline.{live}"
            )


def check_live_rule(baseline: object) -> None:
    others = f"choose from {', '.join(LIVE_BASELINES)}."
    if isinstance(baseline, type) or ":" in str(baseline):
        raise InputError(
            "--baseline: a class of your own is given the whole scenario, which no MBS knows, so "
            f"it cannot run live. Give it to solve, or {others}"
        )
    if names_the_optimum(baseline):
        raise InputError(
            "--baseline: optimum can take minutes for one plan, so it cannot run live. Give it to "
            f"solve, or {others}"
        )
    if not (isinstance(baseline, str) and names_a_rule(baseline)):
        raise InputError(f"--baseline: {baseline!r:.60} is unknown. {others.capitalize()}")
    rule_named(baseline)


def check_peaks(scenario: Scenario, name: str) -> list[Caveat]:
    """What has to be assumed of cells with no peak power, or an error if nothing can be."""
    if name not in ("iap", "full-power") or not (lacking := np.isinf(scenario.max_power)).any():
        return []
    names = listing([scenario.names[cell] for cell in np.flatnonzero(lacking)])
    who = "The cells have" if lacking.all() else f"{names}: there is"
    if name == "full-power":
        raise InputError(
            f"{who} no peak power, which full-power needs. Add max_power_dbm or max_power to the "
            "scenario's cells."
        )
    return [
        Caveat(
            "no_peak_power",
            f"{who} no peak power for iap to start from, so it starts from a whole number of dBm "
            "that is too high for every limit. Set max_power_dbm to start from a real peak.",
        )
    ]


def check_tracking(settings: Settings) -> None:
    if settings.duration is None:
        for name in ("coherence", "slot", "outage", "channel"):
            if getattr(settings, name) != OPTIONS[name].default:
                raise InputError(
                    f"--{name} is for a channel that moves on a clock. Add --duration."
                )
        return
    clashes = {
        "--blocks, whose channel waits for each search": settings.blocks,
        f"--search {settings.search}, which is for a channel that waits": (
            settings.search not in ("secant", "steering", "central")
            and "search" not in settings.plugins
        ),
        "--objective revenue: the MBS steers to the limit": (
            settings.objective_in_effect == "revenue" and settings.search != "central"
        ),
    }
    _refuse("--duration", clashes)


def check_radio(settings: Settings, network: Network, in_process: bool) -> None:
    if settings.duration is None:
        raise InputError("--radio: real air does not wait for a search. Add --duration.")
    simulated = ("oracle", "channel", "measurement_error_db", "gain_error_db")
    clashes = {
        "--in-process: real air knows no virtual time": in_process,
        "--external: that cell's radio could not be silenced": settings.external,
    } | {
        f"{OPTIONS[name].flag}, which simulates what radios have for real": getattr(settings, name)
        for name in simulated
    }
    _refuse("--radio", clashes)
    shape, has_tolls = Shape.of(network), settings.cross_prices and network.cross_gain is not None
    needs = {
        "set_powers": "several channels" * (shape.channels > 1),
        "read_channels": "several limits or channels" * (max(shape.limits, shape.channels) > 1),
        "set_tones": "--cross-prices" * has_tolls,
        "read_tolls": "--cross-prices" * has_tolls,
    }
    for method, reason in needs.items():
        if reason and not has_method(settings.radio or "", method):
            raise InputError(
                f"--radio: with {reason}, the class needs a method {method}. See docs/radios.md."
            )


def _is_a_policy(own: str) -> bool:
    kind = loaded_if_possible(own)
    return isinstance(kind, type) and issubclass(kind, CellPolicy | LeaderPolicy)


def _refuse(flag: str, clashes: Mapping[str, object]) -> None:
    for clash, is_given in clashes.items():
        if is_given:
            raise InputError(f"{flag} does not go with {clash}. Drop one.")


def check_imperfections(settings: Settings) -> None:
    scans = settings.objective_in_effect == "revenue" and settings.search != "central"
    if scans and (settings.measurement_error_db or settings.power_step_db):
        raise InputError(
            "--objective revenue compares the revenues of nearby prices, which noisy readings and "
            "power steps swamp. Leave it out, or add --search central."
        )


def fitted_to_limits(settings: Settings, has_several: bool, dense: bool) -> Settings:
    """The settings with the defaults that suit the scenario, or an error if one cannot."""
    search, is_own = settings.search, "search" in settings.plugins
    wants_slopes = is_own and getattr(loaded_if_possible(search), "wants_slopes", False)
    if settings.feedback == "measured" and (search == "newton" or wants_slopes):
        raise InputError(
            f"--search {search} needs the cells' slopes, and under --feedback measured they report "
            "nothing. Use --search quasi-newton, or another --feedback."
        )
    if not has_several:
        return settings
    check_objective(settings.pricing, settings.objective)
    if search in ("bisection", "subgradient"):
        raise InputError(f"--search {search} moves a single price, and {_SEVERAL}. Leave it out.")
    if is_own and not (has_method(search, "next_prices") or _is_a_policy(search)):
        raise InputError(
            f"--search: {search} moves a single price, and {_SEVERAL}. Give it a method "
            "next_prices. See docs/extending.md."
        )
    if settings.external:  # Its totals do not show its power on each channel.
        settings = replace(settings, oracle=True)
    if settings.baseline:
        return settings
    objective = "clearing" if search == "central" else settings.objective
    return replace(settings, search=search_in_effect(settings, True, dense), objective=objective)
