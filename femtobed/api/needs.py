"""Which option needs what. One that was given in vain gets a warning, whatever its value.

Options that cannot go together at all are refused instead: see `compatibility`.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from common.errors import InputError
from common.protocol.settings import OPTIONS, Settings
from femtobed.api.options import make_settings
from femtobed.caveat import Caveat
from femtobed.scenarios.model import Scenario, network_of
from mbs_node.searches import search_in_effect

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Case:
    """One use of some options."""

    command: str
    """`run`, `solve`, `generate`, `mbs`, `hbs` or `oracle`. A trial is one of the first two."""
    options: Mapping[str, Any]
    scenario: Scenario | None = None

    def has(self, *names: str) -> bool:
        """Whether any of these options is set, and is neither 0 nor off."""
        return any(self.options.get(name) for name in names)

    @cached_property
    def settings(self) -> Settings:
        return Settings(**{name: x for name, x in self.options.items() if name in OPTIONS})

    def allows(self, changes: Mapping[str, Any]) -> bool:
        """Whether a run would take these options too."""
        if self.scenario is None:
            return True
        options = {name: x for name, x in self.options.items() if name in OPTIONS}
        if self.command == "solve" and not self.has("cross_prices", "utility_function"):
            options["search"] = "central"
        try:
            make_settings(self.scenario, {**options, **changes}, self.has("in_process"))
        except InputError:
            return False
        return True

    @property
    def dense(self) -> bool:
        return self.scenario is not None and self.scenario.dense

    @property
    def tries_prices(self) -> bool:
        """A central MBS does so only while quotes are too high, or if its radios are imperfect."""
        chosen = self.settings
        if chosen.duration:
            return chosen.search != "central"
        return (
            chosen.search != "central" or chosen.feedback == "quoted" or any(chosen.imperfections)
        )


def _is_random(case: Case) -> bool:
    if case.command in ("generate", "oracle") or case.has("layout", "drops"):
        return True
    if case.command == "solve":
        return False
    fades = case.command == "run" and case.has("blocks", "duration")
    errs = case.has("measurement_error_db", "gain_error_db")
    link = case.settings.link
    return bool(fades or errs or link.jitter or link.loss)


def _fades_in_steps(case: Case) -> bool:
    if case.has("channel", "radio"):
        return False
    # An oracle alone cannot know whether its MBS will ask for blocks.
    return case.command == "oracle" or case.has("duration") or (case.settings.blocks or 0) > 1


def _takes_readings(case: Case) -> bool:
    return case.dense or case.settings.feedback == "measured" or case.has("outage")


def _has_an_assumption(case: Case) -> bool:
    assert case.scenario is not None
    return case.dense or case.scenario.cross_interference_bound is not None


def _keeps_its_search(case: Case) -> bool:
    assert case.scenario is not None
    has_several = network_of(case.scenario).has_several_limits
    return search_in_effect(case.settings, has_several, case.dense) == case.settings.search


def _uses_an_oracle(case: Case) -> bool:
    if case.command == "mbs":
        return case.settings.needs_oracle(case.dense)
    return not case.has("radio")


class Need(NamedTuple):
    options: Collection[str]
    missing: str
    """It ends the sentence "This option has no effect without"."""
    is_met: Callable[[Case], bool]
    names: Mapping[str, Any] = {}
    """The options that `missing` names. It is not given to a run that would refuse them."""


NEEDS = (
    Need(
        (OPTIONS.keys() - {"seed", "baseline"}) | {"in_process", "inventory"},
        "prices, and a baseline has none",
        lambda c: not c.has("baseline") or c.command != "solve",
    ),
    Need(
        (
            *("pricing", "search", "feedback", "assume", "objective", "response"),
            *("start_price", "step", "max_rounds", "cold_start"),
        ),
        "prices, and a baseline has none",
        lambda c: not c.has("baseline"),
    ),
    Need(
        ["objective"],
        "--pricing uniform",
        lambda c: c.settings.pricing == "uniform",
        {"pricing": "uniform"},
    ),
    Need(["objective"], "a scheme that leaves it open", lambda c: not c.has("fixed_objective")),
    Need(["assume"], "cross gains or a cross_interference_bound", _has_an_assumption),
    Need(
        ["assume"],
        "--search central",
        lambda c: not c.dense or c.command == "solve" or c.settings.search == "central",
        {"search": "central"},
    ),
    Need(
        ["cross_prices"],
        "cross gains, except that solve's uniform price then clears",
        lambda c: c.dense or c.command != "solve" or c.settings.pricing != "uniform",
    ),
    Need(["cross_prices"], "cross gains, and this network is sparse", lambda c: c.dense),
    Need(
        ["max_rounds"],
        "a search that ends, and --duration has none",
        lambda c: not c.has("duration"),
    ),
    Need(["search"], "a single limit whose total settles, which secant needs", _keeps_its_search),
    Need(
        ["step"],
        "--search subgradient",
        lambda c: c.settings.search == "subgradient",
        {"search": "subgradient"},
    ),
    Need(
        ["cold_start"],
        "--blocks of 2 or more",
        lambda c: (c.settings.blocks or 0) > 1,
        {"blocks": 2},
    ),
    Need(
        ["start_price", "max_rounds", "cold_start"],
        "a search that tries prices, and central computes them",
        lambda c: c.tries_prices,
    ),
    Need(
        ["correlation"],
        "Rayleigh fading: --blocks of 2 or more, or --duration with no --channel or --radio",
        _fades_in_steps,
    ),
    Need(
        ["coherence", "adapt", "doppler", "record_every"],
        "--duration",
        lambda c: c.has("duration"),
        {"duration": 1.0},
    ),
    Need(["radio_option"], "--radio", lambda c: c.has("radio")),
    Need(["doppler"], "simulated fading, which --channel or --radio replaces", _fades_in_steps),
    Need(
        ["correlation"],
        "its own fading, which --doppler replaces",
        lambda c: not (c.has("doppler") and c.has("duration")),
    ),
    Need(
        ["coherence", "slot"], "--radio, at an MBS", lambda c: c.command != "mbs" or c.has("radio")
    ),
    Need(
        ["measurement_error_db"],
        "a reading to err in: cross gains, --feedback measured or --outage",
        _takes_readings,
    ),
    Need(
        ["seed"],
        "something random: drops, fading, the radios' errors, or a backhaul with jitter or loss",
        _is_random,
    ),
    Need(["restart"], "processes, and --in-process has none", lambda c: not c.has("in_process")),
    Need(
        ["workers"], "local workers, and --scheduler has its own", lambda c: not c.has("scheduler")
    ),
    Need(["limit_dbm"], "a scenario, which --settings replaces", lambda c: c.scenario is not None),
    Need(["oracle"], "a run that needs an oracle", _uses_an_oracle),
    Need(
        ["insecure"],
        "a lab, or a node that listens beyond loopback with no keys",
        lambda c: c.has("exposed"),
    ),
    Need(
        ["indoor_delay_spread_ns", "outdoor_delay_spread_ns"],
        "--channels of 2 or more",
        lambda c: (c.options.get("channels") or 0) > 1,
    ),
    Need(["receiver_distance_m"], "--receivers", lambda c: c.has("receivers")),
    Need(
        ["cross_shadowing_db", "inner_wall_db"],
        "cross gains, and --sparse leaves them out",
        lambda c: not c.has("sparse"),
    ),
    Need(
        ["deployment_ratio", "activation_ratio"],
        "a drawn number of cells, and --cells fixes it",
        lambda c: not c.has("cells"),
    ),
)


def without_effect(names: Iterable[str], cases: Sequence[Case]) -> list[Caveat]:
    """A warning for each of these options that has an effect in none of the cases."""
    warnings = []
    for name in names:
        needs = [need for need in NEEDS if name in need.options]
        unmet = [next((n for n in needs if not n.is_met(case)), None) for case in cases]
        if unmet and None not in unmet:
            # The need that comes last in the table is the nearest to being met.
            need = next(need for need in reversed(needs) if need in unmet)
            is_open = not need.names or any(case.allows(need.names) for case in cases)
            why = f"without {need.missing}" if is_open else "with this scenario and these options"
            warnings.append(Caveat("no_effect", f"--{name.replace('_', '-')} has no effect {why}."))
    return warnings


def given_in_vain(
    command: str, options: Mapping[str, Any], scenario: Scenario | None = None, **facts: Any
) -> list[Caveat]:
    """The warnings of one command. An option of None was not given, and nor were the `facts`."""
    given = {name: value for name, value in options.items() if value is not None}
    return without_effect(given, [Case(command, given | facts, scenario)]) if given else []


def announce(warnings: Iterable[str]) -> None:
    """For a function that has no one result to hold them."""
    for warning in warnings:
        _log.warning("Warning: %s", warning)
