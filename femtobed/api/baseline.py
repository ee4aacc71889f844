"""Powers set with no prices: by a rule in use, or by a researcher's own class."""

import traceback
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from common.errors import InputError, listing
from common.game.baselines import Knows, rule_named
from common.game.network import Array
from common.protocol.plugins import load_class, reference
from common.protocol.settings import BASELINES, DEFAULT_TOLERANCE, names_a_rule, names_the_optimum
from femtobed.api.compatibility import check_peaks
from femtobed.api.optimum import solve_optimum
from femtobed.caveat import Caveat
from femtobed.results.collector import Progress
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


def solve_baseline(scenario: Scenario, baseline: str | type, progress: Progress | None) -> Result:
    """`baseline` is one of `BASELINES`, perhaps with values, FILE.py:Class, or a class."""
    if names_the_optimum(baseline):
        return solve_optimum(scenario, str(baseline), progress)
    if isinstance(baseline, str) and names_a_rule(baseline):
        game, notes, rule = game_of(scenario), check_peaks(scenario, baseline), rule_named(baseline)
        network = game.network
        if rule.knows is Knows.MEAN_GAINS:
            network = replace(network, direct_gain=mean_direct_gain(scenario))
        powers = rule.powers(network, np.atleast_1d(game.budget))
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
        held = listing([scenario.names[cell] for cell in np.flatnonzero(above)])
        text = f"{name} was held to the peak power of {held}."
        notes.append(Caveat("held_to_peak", text))
    return powers.reshape(network_of(scenario).gain_to_mbs.shape), notes
