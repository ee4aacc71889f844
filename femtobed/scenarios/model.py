"""A scenario: a named network and its interference limit."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from common.errors import InputError, suggestion
from common.game.network import Array, Network
from deploy.specs import Game
from femtobed.scenarios.keys import CELL_POSITIONS, MBS_POSITION, Key
from femtobed.scenarios.values import Values, as_numbers, check_names, count_cells, linear


class Scenario:
    """A network of N femtocells, and the interference that the MBS tolerates from them.

    Gains are linear power gains, not decibels, and powers are in watts. An argument about cells
    takes one number for all of them, or N numbers. N is the length of `names`, or else of the
    first list given, and 1 if there is none.

    Args:
        interference_limit: The most total interference that the MBS tolerates, in watts. It is
            the paper's Q.
        noise: The noise power at each HBS, in watts. A number, or shape (N,).
        gain_to_mbs: The gain from each cell's user to the MBS. A number, or shape (N,).
        gain_to_hbs: The gain from each cell's user to its own HBS: a number, or shape (N,). With
            shape (N, N), entry [i, j] is the gain from the user of cell j to the HBS of cell i.
            The cells then interfere with each other, and the network is called dense.
        utility: What one nat/s/Hz of rate is worth to each cell, in the currency of the prices.
            A number, or shape (N,).
        max_power: Each user's peak transmit power, in watts. A number, or shape (N,). None or
            infinity means no peak.
        names: N different names. By default they are `cell1`, `cell2` and so on.
        cross_interference_bound: The most interference from other cells that an HBS is taken to
            hear, in watts. It is the paper's ε.
        positions: Coordinates in metres, for the figures. `hbs_x_m`, `hbs_y_m`, `hbs_z_m`,
            `user_x_m`, `user_y_m` and `user_z_m` each take a number or shape (N,). `mbs_x_m` and
            `mbs_y_m` take a number.
        show_dbm: Whether printed results and figures give powers in dBm.
        notes: What had to be assumed in reading the scenario. Results repeat these as warnings.

    Attributes:
        interference_limit (float): In watts. `with_limit` gives a copy with another.
        noise (ndarray): Shape (N,), in watts.
        gain_to_mbs (ndarray): Shape (N,), linear.
        gain_to_hbs (ndarray): Shape (N,), or (N, N) in a dense network; linear.
        utility (ndarray): Shape (N,), in currency per nat/s/Hz.
        max_power (ndarray): Shape (N,), in watts. It is infinite for a cell with no peak.
        dense (bool): Whether the cells interfere with each other.
        names (tuple[str, ...]): The N names. `len(scenario)` is N.
        cross_interference_bound (float | None): In watts, or None if none was given.
        positions (dict[str, ndarray]): Those that were given, in metres: shape (N,) for the
            cells, and shape () for the MBS.
        show_dbm (bool): As given.
        notes (tuple[str, ...]): As given.

    Raises:
        InputError: A value is missing or out of range, the shapes disagree, or a name repeats.

    Examples:
        >>> Scenario(interference_limit=5, noise=1, gain_to_mbs=[0.01, 0.1, 1], gain_to_hbs=1)
        <Scenario: 3 cells, sparse, limit 5 W>

        Two cells that hear each other:

        >>> gains = [[1, 0.1], [0.2, 1]]
        >>> pair = Scenario(interference_limit=5, noise=1, gain_to_mbs=0.1, gain_to_hbs=gains)
        >>> pair.dense, pair.names, pair.noise
        (True, ('cell1', 'cell2'), array([1., 1.]))
    """

    def __init__(
        self,
        *,
        interference_limit: float,
        noise: ArrayLike,
        gain_to_mbs: ArrayLike,
        gain_to_hbs: ArrayLike,
        utility: ArrayLike = 1.0,
        max_power: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        cross_interference_bound: float | None = None,
        positions: Mapping[str, ArrayLike] | None = None,
        show_dbm: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        positions = dict(positions or {})
        for key in positions.keys() - {*CELL_POSITIONS, *MBS_POSITION}:
            raise InputError(f"positions: {key} is unknown. {suggestion(key, CELL_POSITIONS)}")
        mbs_at = {key: _one(key, positions.pop(key)) for key in MBS_POSITION if key in positions}
        raw = {
            "gain_to_mbs": gain_to_mbs,
            "gain_to_hbs": gain_to_hbs,
            "utility": utility,
            "noise": noise,
            "max_power": np.inf if max_power is None else max_power,
            **positions,
        }
        given = {key: _values(key, numbers) for key, numbers in raw.items()}
        if names is not None:
            if isinstance(names, str) or len(names) == 0:
                raise InputError("names: give a list with one name for each cell.")
            check_names(names, lambda position: f"names, value {position + 1}")
        cells = count_cells(list(given.values()), names)
        arrays = {key: linear(values) for key, values in given.items()}

        cross_gain = None
        if arrays["gain_to_hbs"].ndim == 2:
            cross_gain = np.ascontiguousarray(arrays["gain_to_hbs"])
            arrays["gain_to_hbs"] = cross_gain.diagonal().copy()
            np.fill_diagonal(cross_gain, 0.0)
        arrays = {key: np.full(cells, array) for key, array in arrays.items()}
        for array in (*arrays.values(), *([] if cross_gain is None else [cross_gain])):
            array.flags.writeable = False

        self._network = Network(
            arrays["utility"],
            arrays["gain_to_mbs"],
            arrays["gain_to_hbs"],
            arrays["noise"],
            arrays["max_power"],
            cross_gain,
        )
        self._limit = _one("interference_limit", interference_limit)
        self.names = tuple(
            (f"cell{i + 1}" for i in range(cells)) if names is None else map(str, names)
        )
        self.cross_interference_bound = (
            None
            if cross_interference_bound is None
            else _one("cross_interference_bound", cross_interference_bound)
        )
        """The paper's ε: the most cross interference that an HBS is taken to hear."""
        self.positions: dict[str, Array] = {key: arrays[key] for key in positions} | {
            key: np.asarray(value) for key, value in mbs_at.items()
        }
        self.show_dbm = show_dbm
        self.notes = tuple(notes)
        """What the reader of its files had to assume. Results repeat these as warnings."""

    @property
    def interference_limit(self) -> float:
        return self._limit

    @property
    def gain_to_mbs(self) -> Array:
        return self._network.gain_to_mbs

    @property
    def gain_to_hbs(self) -> Array:
        """N direct gains, or for a dense network the N × N matrix."""
        direct, cross = self._network.direct_gain, self._network.cross_gain
        return direct if cross is None else cross + np.diag(direct)

    @property
    def utility(self) -> Array:
        return self._network.utility

    @property
    def noise(self) -> Array:
        return self._network.noise

    @property
    def max_power(self) -> Array:
        """Infinite for a cell with no peak power."""
        return self._network.max_power

    @property
    def dense(self) -> bool:
        return self._network.cross_gain is not None

    def with_limit(self, interference_limit: float) -> Self:
        """The same network under another limit.

        Args:
            interference_limit: The new limit, in watts.

        Returns:
            A new scenario, which shares this one's arrays.

        Examples:
            >>> one = Scenario(interference_limit=5, noise=1, gain_to_mbs=0.1, gain_to_hbs=1)
            >>> one.with_limit(2).interference_limit
            2.0
        """
        other = copy(self)
        other._limit = _one("interference_limit", interference_limit)
        return other

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        kind = "dense" if self.dense else "sparse"
        return f"<Scenario: {len(self)} cells, {kind}, limit {self._limit:g} W>"


def network_of(scenario: Scenario) -> Network:
    """The scenario as the game sees it. `Network` is no part of the public API."""
    return scenario._network


def game_of(scenario: Scenario) -> Game:
    """What a launcher shares out among the nodes."""
    return Game(
        scenario.names, scenario._network, scenario._limit, scenario.cross_interference_bound
    )


def with_more_noise(scenario: Scenario, watts: float) -> Scenario:
    """A sparse scenario in which every HBS hears that much more."""
    return with_gains(scenario, noise=scenario.noise + watts, cross_gain=None)


def with_gains(scenario: Scenario, **changes: Any) -> Scenario:
    """The scenario with some fields of its `Network` replaced."""
    other = copy(scenario)
    other._network = replace(scenario._network, **changes)
    return other


def paper_example() -> Scenario:
    """The three cells of the paper's examples, with Q = 5."""
    return Scenario(interference_limit=5, noise=1, gain_to_mbs=[0.01, 0.1, 1], gain_to_hbs=1)


def _values(key: str, raw: object) -> Values:
    return Values(Key(key, key), as_numbers(raw, key), key)


def _one(key: str, raw: object) -> float:
    values = _values(key, raw)
    if values.numbers.ndim:
        raise InputError(f"{key}: give one number, not a list.")
    return float(linear(values))
