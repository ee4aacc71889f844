"""A scenario: a named network and its interference limits."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from common.channel.multipath import Multipath
from common.errors import InputError, suggestion
from common.game.network import Array, Network
from deploy.specs import Game
from femtobed.scenarios.keys import CELL_POSITIONS, MBS_POSITION, PROTECTED_POSITIONS, Key
from femtobed.scenarios.limits import (
    MBS,
    channel_names,
    check_limit_count,
    check_receivers,
    check_scope,
    receiver_names,
)
from femtobed.scenarios.limits import Limit as Limit
from femtobed.scenarios.shapes import check_protected_gain, count_cells, network_from
from femtobed.scenarios.values import Values, as_numbers, check_names, linear


class Scenario:
    """A network of N femtocells, and the interference that the MBS tolerates from them.

    Gains are linear power gains, not decibels, and powers are in watts. An argument about cells
    takes one number for all of them, or N numbers. N is the length of `names`, or else of the
    first list given, and 1 if there is none.

    With C `channels`, the gains and the noise may have a leading axis of channels, and are the
    same on all if they have none. The noise is that of one channel, and may also have shape (C,).
    `max_power` is a cell's total. If C equals N, a shape that could mean two things is refused:
    give `gain_to_hbs` as (C, N, N) or (C, 1, N), and `noise` as (1, N) or (C, 1). One channel
    plays the same game as none.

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
        channels: The number of channels, which are then named `1`, `2` and so on, or their names.
        limit_scope: `channel` if each receiver's limit holds on every channel, or `band` if it
            holds for their sum.
        protected_gain: The gain from each cell's user to each of M receivers that are protected
            besides the MBS: shape (M, N), or (C, M, N). A link that is not heard is 0.
        protected_limit: What those receivers tolerate, in watts. A number, or shape (M,). By
            default it is `interference_limit`.
        protected_names: M different names. By default they are `receiver1`, `receiver2` and so on.
        cross_interference_bound: The most interference from other cells that an HBS is taken to
            hear, in watts. It is the paper's ε.
        positions: Coordinates in metres, for the figures. `hbs_x_m`, `hbs_y_m`, `hbs_z_m`,
            `user_x_m`, `user_y_m` and `user_z_m` each take a number or shape (N,). `mbs_x_m` and
            `mbs_y_m` take a number, and `protected_x_m` and `protected_y_m` shape (M,).
        show_dbm: Whether printed results and figures give powers in dBm.
        notes: What had to be assumed in reading the scenario. Results repeat these as warnings.

    Attributes:
        interference_limit (float): In watts. `with_limit` gives a copy with another.
        noise (ndarray): Shape (N,), in watts. With channels, (C, N).
        gain_to_mbs (ndarray): Shape (N,), linear. With channels, (C, N).
        gain_to_hbs (ndarray): Shape (N,), or (N, N) in a dense network; linear. With channels,
            (C, N) or (C, N, N).
        utility (ndarray): Shape (N,), in currency per nat/s/Hz.
        max_power (ndarray): Shape (N,), in watts. It is infinite for a cell with no peak.
        dense (bool): Whether the cells interfere with each other.
        names (tuple[str, ...]): The N names. `len(scenario)` is N.
        channels (tuple[str, ...] | None): The C names, or None.
        limit_scope (str): As given.
        protected_names (tuple[str, ...]): The M names. There may be none.
        protected_gain (ndarray | None): Shape (M, N), or with channels (C, M, N); linear. None
            if no receiver is protected but the MBS.
        protected_limit (ndarray | None): Shape (M,), in watts, or None.
        cross_interference_bound (float | None): In watts, or None if none was given.
        positions (dict[str, ndarray]): Those that were given, in metres: shape (N,) for the
            cells, (M,) for the protected receivers, and () for the MBS.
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

        Two cells on three channels, with a radar to protect:

        >>> Scenario(
        ...     interference_limit=5, noise=1, gain_to_mbs=[0.1, 1], gain_to_hbs=1, channels=3,
        ...     protected_gain=[[0.5, 0.2]], protected_names=["radar"],
        ... )
        <Scenario: 2 cells, sparse, 3 channels, 6 limits>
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
        channels: int | Sequence[str] | None = None,
        limit_scope: str = "channel",
        protected_gain: ArrayLike | None = None,
        protected_limit: ArrayLike | None = None,
        protected_names: Sequence[str] | None = None,
        cross_interference_bound: float | None = None,
        positions: Mapping[str, ArrayLike] | None = None,
        show_dbm: bool = False,
        notes: Sequence[str] = (),
    ) -> None:
        positions = dict(positions or {})
        for key in positions.keys() - {*CELL_POSITIONS, *MBS_POSITION, *PROTECTED_POSITIONS}:
            raise InputError(f"positions: {key} is unknown. {suggestion(key, CELL_POSITIONS)}")
        mbs_at = {key: _one(key, positions.pop(key)) for key in MBS_POSITION if key in positions}
        of_receivers = {key: positions.pop(key) for key in PROTECTED_POSITIONS if key in positions}
        self.channels = channel_names(channels, "channels")
        check_scope(limit_scope, "limit_scope")
        self.limit_scope = limit_scope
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
        count = len(self.channels or ()) or None
        cells = count_cells(list(given.values()), names, count)
        arrays = {key: linear(values) for key, values in given.items()}
        self._limit = _one("interference_limit", interference_limit)

        of_receivers |= {} if protected_limit is None else {"protected_limit": protected_limit}
        to_receivers, self.protected_names, by_receiver = _receivers(
            protected_gain, protected_names, of_receivers, cells, count
        )
        check_limit_count(len(self.protected_names), count, limit_scope, "protected_gain")
        limits = by_receiver.pop("protected_limit", self._limit)
        self._protected_limit = _fixed(limits, len(self.protected_names))
        network = network_from(arrays, cells, count, to_receivers, limit_scope == "band")
        self._network = network.simplest()
        self._multipath: Multipath | None = None
        self._fade_of: Network | None = None
        """The means, if it is a sweep's drop of a scenario with no `Multipath`."""
        self.names = tuple(
            (f"cell{i + 1}" for i in range(cells)) if names is None else map(str, names)
        )
        self.cross_interference_bound = (
            None
            if cross_interference_bound is None
            else _one("cross_interference_bound", cross_interference_bound)
        )
        """The paper's ε: the most cross interference that an HBS is taken to hear."""
        self.positions: dict[str, Array] = {
            **{key: _fixed(arrays[key], cells) for key in positions},
            **{key: np.asarray(value) for key, value in mbs_at.items()},
            **by_receiver,
        }
        self.show_dbm = show_dbm
        self.notes = tuple(notes)
        """What the reader of its files had to assume. Results repeat these as warnings."""

    @property
    def interference_limit(self) -> float:
        return self._limit

    @property
    def gain_to_mbs(self) -> Array:
        return self._as_given(self._network.gain_to_mbs)

    @property
    def gain_to_hbs(self) -> Array:
        """N direct gains, or for a dense network the N × N matrix."""
        direct, cross = self._network.direct_gain, self._network.cross_gain
        gains = direct if cross is None else cross + direct[..., None] * np.eye(len(self))
        return self._as_given(gains)

    @property
    def protected_gain(self) -> Array | None:
        gains = self._network.protected_gain
        return self._as_given(gains) if gains is not None and self.protected_names else None

    @property
    def protected_limit(self) -> Array | None:
        return self._protected_limit if self.protected_names else None

    def _as_given(self, array: Array) -> Array:
        """With an axis of channels if the scenario has any, whether or not its network has one."""
        if self._network.has_several_limits:
            return array if self.channels else array[0]
        return array[None] if self.channels else array

    @property
    def utility(self) -> Array:
        return self._network.utility

    @property
    def noise(self) -> Array:
        return self._as_given(self._network.noise)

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
            interference_limit: The MBS's new limit, in watts. Those of the protected receivers
                change by the same factor.

        Returns:
            A new scenario, which shares this one's arrays.

        Examples:
            >>> one = Scenario(interference_limit=5, noise=1, gain_to_mbs=0.1, gain_to_hbs=1)
            >>> one.with_limit(2).interference_limit
            2.0
        """
        other = copy(self)
        other._limit = _one("interference_limit", interference_limit)
        if self.protected_names and other._limit != self._limit:
            scaled = _values("protected_limit", self._protected_limit / self._limit * other._limit)
            other._protected_limit = _fixed(linear(scaled), len(self.protected_names))
        return other

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        kind = "dense" if self.dense else "sparse"
        channels = f"{len(self.channels)} channels, " if self.channels else ""
        count = len(limits_of(self))
        limits = f"{count} limits" if count > 1 else f"limit {self._limit:g} W"
        return f"<Scenario: {len(self)} cells, {kind}, {channels}{limits}>"


def network_of(scenario: Scenario) -> Network:
    """The scenario as the game sees it. `Network` is no part of the public API."""
    return scenario._network


def multipath_of(scenario: Scenario) -> Multipath | None:
    """The fade that the gains hold, if it is known. Otherwise they pass for means."""
    return scenario._multipath


def limits_of(scenario: Scenario) -> list[Limit]:
    """Every limit: by receiver, with the MBS first, and within a receiver by channel."""
    names = (MBS, *scenario.protected_names)
    watts = (scenario._limit, *scenario._protected_limit.tolist())
    channels = scenario.channels if scenario.limit_scope == "channel" else None
    return [
        Limit(name, channel, limit)
        for name, limit in zip(names, watts, strict=True)
        for channel in channels or (None,)
    ]


def game_of(scenario: Scenario) -> Game:
    """What a launcher shares out among the nodes."""
    network, limits = scenario._network, None
    if network.has_several_limits:
        limits = np.array([limit.watts for limit in limits_of(scenario)])
    bound = scenario.cross_interference_bound
    return Game(scenario.names, network, scenario._limit, bound, limits, scenario._multipath)


def with_more_noise(scenario: Scenario, watts: float) -> Scenario:
    """A sparse scenario in which every HBS hears that much more."""
    return with_gains(scenario, noise=scenario._network.noise + watts, cross_gain=None)


def with_gains(scenario: Scenario, **changes: Any) -> Scenario:
    """The scenario with some fields of its `Network` replaced."""
    other = copy(scenario)
    other._network = replace(scenario._network, **changes)
    return other


def with_multipath(scenario: Scenario, multipath: Multipath) -> Scenario:
    other = copy(scenario)
    other._multipath = multipath
    return other


def paper_example() -> Scenario:
    """The three cells of the paper's examples, with Q = 5."""
    return Scenario(interference_limit=5, noise=1, gain_to_mbs=[0.01, 0.1, 1], gain_to_hbs=1)


def _receivers(
    gain: ArrayLike | None,
    names: Sequence[str] | None,
    others: Mapping[str, ArrayLike],
    cells: int,
    channels: int | None,
) -> tuple[Array | None, tuple[str, ...], dict[str, Array]]:
    """The protected receivers' gains, their names, and M values for each of the `others`."""
    if gain is None:
        for key in (*others, *["protected_names"] * bool(names is not None and len(names))):
            raise InputError(f"{key}: no receiver is protected. Give protected_gain too.")
        return None, (), {}
    numbers = as_numbers(gain, "protected_gain")
    numbers = np.atleast_2d(numbers if numbers.ndim else np.full(cells, numbers))
    gains = Values(Key("protected_gain", "gain"), numbers, "protected_gain")
    check_protected_gain(gains, cells, channels)
    named = None if names is None else receiver_names(names, "protected_names")
    given = [_values(key, raw) for key, raw in others.items()]
    count = check_receivers(gains, named, given, "protected_names")
    named = named or tuple(f"receiver{i + 1}" for i in range(count))
    return linear(gains), named, {v.key.quantity: _fixed(linear(v), count) for v in given}


def _fixed(values: Array | float, count: int) -> Array:
    array = np.full(count, values)
    array.flags.writeable = False
    return array


def _values(key: str, raw: object) -> Values:
    return Values(Key(key, key), as_numbers(raw, key), key)


def _one(key: str, raw: object) -> float:
    values = _values(key, raw)
    if values.numbers.ndim:
        raise InputError(f"{key}: give one number, not a list.")
    return float(linear(values))
