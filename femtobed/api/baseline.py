"""Powers set with no prices: by a rule in use, or by a researcher's own class."""

import math
import traceback
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from common.errors import InputError, listing
from common.game.baselines import COMPENSATION, baseline_powers
from common.game.network import Array
from common.protocol.plugins import load_class, reference
from common.protocol.settings import BASELINES, DEFAULT_TOLERANCE, OPTIONS, names_a_rule
from femtobed.caveat import Caveat
from femtobed.results.of_baseline import baseline_result
from femtobed.results.types import Result
from femtobed.scenarios.fades import mean_direct_gain
from femtobed.scenarios.model import Scenario, game_of, network_of


class Baseline(ABC):
    """Your own rule for the cells' powers, with no prices. Give the class to `solve`.

    Examples:
        >>> import femtobed
        >>> class SamePower(femtobed.Baseline):
        ...     def powers(self, scenario):
        ...         return scenario.interference_limit / scenario.gain_to_mbs.sum()
        >>> femtobed.solve(baseline=SamePower).powers.round(3).tolist()
        [4.505, 4.505, 4.505]
    """

    @abstractmethod
    def powers(self, scenario: Scenario) -> ArrayLike:
        """Choose every cell's transmit power.

        Args:
            scenario: The whole network, with its limits.

        Returns:
            Watts: one number for all, or an array in the shape of `scenario.gain_to_mbs`, which is
            (N,), or with channels (C, N). A cell above its peak is scaled down to it.
        """


def check_no_pricing(**options: object) -> None:
    """With a baseline, these options must be at their defaults."""
    for name, value in options.items():
        if words := OPTIONS[name].arguments(OPTIONS[name].checked(value)):
            raise InputError(
                f"{' '.join(words)} is about prices, and a baseline has none. Leave it out, or "
                "leave out --baseline."
            )


def solve_baseline(scenario: Scenario, baseline: str | type) -> Result:
    """`baseline` is one of `BASELINES`, `fractional=α`, FILE.py:Class, or a class."""
    if isinstance(baseline, str) and names_a_rule(baseline):
        game, notes = game_of(scenario), _check_peaks(scenario, baseline)
        rule = baseline.partition("=")[0]
        # Only `fractional` reads the direct gains, and a path loss follows no fade.
        network = replace(game.network, direct_gain=mean_direct_gain(scenario))
        powers = baseline_powers(rule, network, game.budget, _compensation(baseline))
        return baseline_result(scenario, baseline, powers, notes)
    if not (isinstance(baseline, type) or (isinstance(baseline, str) and ":" in baseline)):
        raise InputError(
            f"--baseline: {baseline!r:.60} is unknown. Choose from {', '.join(BASELINES)}, or name "
            "a class of your own as FILE.py:Class."
        )
    own = reference("--baseline", baseline, needs_file=False)
    name = baseline.__name__ if isinstance(baseline, type) else own.rpartition(":")[2]
    powers, notes = _within_peaks(scenario, name, _checked(scenario, name, _ask(own, scenario)))
    return baseline_result(scenario, name, powers, notes)


def _compensation(baseline: str) -> float:
    rule, is_given, text = baseline.partition("=")
    if not is_given:
        return COMPENSATION
    if rule != "fractional":
        raise InputError(f"--baseline: {rule} takes no value. Leave out ={text}.")
    try:
        alpha = float(text)
    except ValueError:
        alpha = math.nan
    if not 0 <= alpha <= 1:
        raise InputError(
            f"--baseline: {text!r} is no share of the path loss. Give a number from 0 to 1, as in "
            "fractional=0.6."
        )
    return alpha


def _check_peaks(scenario: Scenario, name: str) -> list[Caveat]:
    """What has to be assumed of cells with no peak power, or an error if nothing can be."""
    if name not in ("iap", "full-power") or not (lacking := np.isinf(scenario.max_power)).any():
        return []
    who = "The cells have" if lacking.all() else f"{_names(scenario, lacking)}: there is"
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


def _ask(own: str, scenario: Scenario) -> object:
    """What the class answers. Whatever it raises is bad input, named with its line."""
    file, _, name = own.rpartition(":")
    try:
        return load_class(own, "powers")().powers(scenario)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [
            at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == file
        ]
        where = f" at {Path(file).name}, line {lines[-1]}," if lines else ""
        raise InputError(
            f"--baseline: {name} failed{where} with {type(error).__name__}: {error}. Mend the "
            "class; see docs/extending.md."
        ) from error


def _checked(scenario: Scenario, name: str, answer: object) -> Array:
    """The answer as C × N powers."""
    shape, gave = scenario.gain_to_mbs.shape, f"--baseline: {name}.powers gave"
    try:
        powers = np.asarray(answer).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{gave} {answer!r:.60}. Return real numbers, in watts.") from None
    if powers.shape not in ((), shape):
        each = "a row for each channel" if scenario.channels else "a power for each cell"
        raise InputError(f"{gave} the shape {powers.shape}. Return the shape {shape}: {each}.")
    powers = np.full(shape, powers).reshape(-1, len(scenario))
    if (unusable := ~np.isfinite(powers) | (powers < 0)).any():
        raise InputError(
            f"{gave} {powers[unusable][0]:g} for {scenario.names[np.nonzero(unusable)[1][0]]}. "
            "Return finite powers from 0 up, in watts and not in dBm."
        )
    return powers


def _within_peaks(scenario: Scenario, name: str, powers: Array) -> tuple[Array, list[Caveat]]:
    """The powers in the network's shape, with every cell that is above its peak scaled down."""
    excess = np.maximum(powers.sum(axis=0) / scenario.max_power, 1.0)
    powers = np.minimum(powers / excess, scenario.max_power)
    notes = []
    if (above := excess > 1 + DEFAULT_TOLERANCE).any():
        text = f"{name} was held to the peak power of {_names(scenario, above)}."
        notes.append(Caveat("held_to_peak", text))
    return powers.reshape(network_of(scenario).gain_to_mbs.shape), notes


def _names(scenario: Scenario, chosen: ArrayLike) -> str:
    return listing([scenario.names[cell] for cell in np.flatnonzero(chosen)])
