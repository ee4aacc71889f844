"""Policies: what a cell or the MBS observes, what its action means, and the classes that play them.

The environments of `femtobed.learning` and the live nodes both go by this, so they cannot differ.
docs/learning.md describes each number. Nothing here needs a library for learning.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.errors import InputError
from common.game.network import Array, Network
from common.game.per_cell import clip
from common.game.steering import STRIDE, woken
from common.own.response import Response
from common.own.search import PriceSearch

Observation: TypeAlias = NDArray[np.float32]
Policy: TypeAlias = Callable[[Observation], ArrayLike]
_T = TypeVar("_T")

CELL_FEATURES = "snr", "heard", "leak", "charge", "toll", "power"
LEADER_FEATURES = "use", "last_use", "price"

_DECADES, _DECADES_OF_USE = 10, 2
"""An observation of 1 is a ratio of 100 dB, and of 20 dB for the use of a limit."""
_POWER_RANGE = 1e6
"""Actions span 60 dB below the top power about evenly in dB, and then fall linearly to 0."""
_PER_ACTION = math.log1p(_POWER_RANGE) / 2
_TOP_SNR = 1e6
"""A cell with no peak power has this SNR at its top power."""
_LEAST_WORTH = 1e-13
"""Of a price times its limit. It stands for a price of 0, which no factor could raise."""


def top_power(own: Network) -> Array:
    """What an action of 1 stands for: the peak power, where there is one."""
    if np.isfinite(own.max_power).all():
        return own.max_power
    return np.where(own.max_power < np.inf, own.max_power, _TOP_SNR * own.noise / own.direct_gain)


def powers_of(actions: Array, top: Array) -> Array:
    return np.asarray(np.expm1((actions + 1) * _PER_ACTION) * (top / _POWER_RANGE))


def actions_of(powers: Array, top: Array) -> Array:
    return np.asarray(np.minimum(np.log1p(powers * _POWER_RANGE / top) / _PER_ACTION - 1, 1.0))


def observe_cells(
    own: Network, heard: Array, charge: Array, tolls: Array | float, powers: Array
) -> Observation:
    """A row for each cell: each of `CELL_FEATURES` in turn, on every channel."""
    top = top_power(own)
    seen = np.empty((len(CELL_FEATURES), *own.gain_to_mbs.shape))
    per_noise, per_weight = top / own.noise, top / own.utility
    seen[0], seen[1] = own.direct_gain * per_noise, 1 + heard / own.noise
    seen[2], seen[3] = own.gain_to_mbs * per_noise, charge * own.gain_to_mbs * per_weight
    seen[4] = tolls * per_weight
    seen[:5], seen[5] = scaled(seen[:5]), actions_of(powers, top)
    return seen.reshape(-1, len(own)).T.astype(np.float32, order="C")


def scaled(ratios: Array, decades: int = _DECADES) -> Array:
    return np.asarray(np.log10(clip(ratios, 10.0**-decades, 10.0**decades)) / decades)


def checked_action(action: object, size: int, whose: str) -> Array:
    """The action within its box, or an error that says what it must be."""
    try:
        numbers = np.asarray(action, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.shape != (size,) or np.isnan(numbers).any():
        raise InputError(
            f"The action of {whose} is {action!r:.60}. Give an array of shape ({size},), with "
            "numbers from -1 to 1 and no NaN."
        )
    return np.asarray(clip(numbers, -1.0, 1.0))


class CellPolicy(Response):
    """An HBS knows it by its method `actions`, and then puts those on the air as they are."""

    policy: Policy

    def actions(self, observations: Observation, names: Sequence[str]) -> Array:
        """A row for each cell, with an action for each channel."""
        channels = observations.shape[1] // len(CELL_FEATURES)
        cells = zip(observations, names, strict=True)
        return np.array([checked_action(self.policy(own), channels, name) for own, name in cells])


class LeaderPolicy(PriceSearch):
    wants_reserve = True
    policy: Policy
    _last_use: Array | None = None

    def next_prices(self, prices: Array, totals: Array) -> Array:
        use = scaled(totals / self.limit, _DECADES_OF_USE)
        last, self._last_use = use if self._last_use is None else self._last_use, use
        seen = np.concatenate((use, last, scaled(prices * self.limit))).astype(np.float32)
        moved = prices * np.exp(STRIDE * checked_action(self.policy(seen), len(prices), "the MBS"))
        least = np.maximum(woken(prices, totals, self.limit), _LEAST_WORTH / self.limit)
        return np.asarray(np.maximum(moved, least))


def as_response(policy: Policy) -> type[Response]:
    """Turn a policy for the cells of `CellsEnv` into a class for `response`. Use it as a decorator.

    Args:
        policy: A function from one cell's observation to its action.

    Returns:
        A class of the function's name, so that `--response FILE.py:name` finds it.

    Examples:
        >>> import femtobed
        >>> @femtobed.as_response
        ... def silent(observation):
        ...     return [-1.0]
        >>> femtobed.run(response=silent, duration=0.1, in_process=True).powers.tolist()
        [0.0, 0.0, 0.0]
    """
    return _playing(CellPolicy, policy)


def as_search(policy: Policy) -> type[PriceSearch]:
    """Turn a policy for `LeaderEnv` into a class for `search`. Use it as a decorator.

    Args:
        policy: A function from the MBS's observation to its action.

    Returns:
        A class of the function's name, so that `--search FILE.py:name` finds it.

    Examples:
        >>> import femtobed
        >>> @femtobed.as_search
        ... def proportional(observation):
        ...     return 2 * observation[:1]
        >>> femtobed.run(search=proportional, in_process=True).prices.round(3).tolist()
        [0.491, 0.491, 0.491]
    """
    return _playing(LeaderPolicy, policy)


def _playing(base: type[_T], policy: Policy) -> type[_T]:
    name = getattr(policy, "__name__", type(policy).__name__)
    return type(name, (base,), {"policy": staticmethod(policy), "__module__": policy.__module__})
