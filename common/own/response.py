"""How a follower answers a price, for researchers who want it to answer differently."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.game.followers import best_response
from common.game.limits.demand import LEAST_CHARGE, respond
from common.game.network import Array, Network
from common.protocol.plugins import load_class


@dataclass(frozen=True)
class Cell:
    """What an HBS knows when it answers a price. `Response.power` is given one.

    Attributes:
        name: The cell's name in the scenario.
        utility: What one nat/s/Hz of rate is worth to the cell. It is the paper's λ.
        gain_to_mbs: The linear power gain from the cell's user to the MBS.
        gain_to_hbs: The linear power gain from the cell's user to its own HBS.
        noise: The noise power at the HBS, in watts.
        max_power: The user's peak power in watts, or infinity if it has none.
        heard: The interference from other cells at the HBS in the last slot, in watts.

    Examples:
        >>> from femtobed import Cell, Response
        >>> gains = {"gain_to_mbs": 0.1, "gain_to_hbs": 1}
        >>> cell = Cell("attic", utility=1, **gains, noise=1, max_power=100, heard=0)
        >>> round(Response().power(cell, price=2), 6)
        4.0
    """

    name: str
    utility: float
    gain_to_mbs: float
    gain_to_hbs: float
    noise: float
    max_power: float
    heard: float


class Response:
    """A cell's answer to its price. Subclass it to try a follower of your own.

    Each cell gets an instance, made with no arguments. The power is clipped to the cell's peak.
    Write `power` for one channel at a time, or `powers` to choose for all of them at once.

    Examples:
        >>> import femtobed
        >>> class Modest(femtobed.Response):
        ...     def power(self, cell, price):
        ...         return min(super().power(cell, price), 50.0)
        >>> femtobed.run(response=Modest, in_process=True).powers.max().round(3).item()
        50.0
    """

    def power(self, cell: Cell, price: float) -> float:
        """Choose a transmit power. This one is the paper's best response.

        Args:
            cell: What the HBS knows.
            price: What a watt of interference at the MBS costs this cell.

        Returns:
            The power in watts, which must be finite and at least 0.
        """
        floor = cell.gain_to_mbs * (cell.noise + cell.heard) / cell.gain_to_hbs
        utility, cap = np.asarray(cell.utility), np.asarray(cell.gain_to_mbs * cell.max_power)
        return float(best_response(utility, price, np.asarray(floor), cap)) / cell.gain_to_mbs

    def powers(self, channels: Sequence[Cell], prices: Sequence[float]) -> Sequence[float]:
        """Choose a power for each channel.

        If you wrote `power`, this asks it about each channel. If not, it is the paper's best
        response, which shares the peak power among the channels.

        Args:
            channels: What the HBS knows of each channel. `max_power` is the peak for their sum.
            prices: What a watt of interference at the MBS costs this cell on each channel, with
                what it then pays at the protected receivers. One may be 0, or infinite.

        Returns:
            The powers in watts. If they add up to more than the peak, they are scaled down.
        """
        if type(self).power is not Response.power:
            return _one_by_one(self, channels, prices)
        known = np.array([(c.gain_to_mbs, c.gain_to_hbs, c.noise + c.heard) for c in channels])
        (gain, direct, noise), first = known.T[:, :, None], channels[0]
        alone = Network(np.array([first.utility]), gain, direct, noise, np.array([first.max_power]))
        wanted = respond(alone, "uniform", alone.noise_floor, np.array(prices)[:, None])
        return list((wanted.bought / gain)[:, 0].tolist())


def _one_by_one(
    response: Response, channels: Sequence[Cell], prices: Sequence[float]
) -> list[float]:
    return [
        response.power(cell, max(price, LEAST_CHARGE)) if price < math.inf else 0.0
        for cell, price in zip(channels, prices, strict=True)
    ]


class Responses:
    """A user's class, asked once for each cell."""

    def __init__(self, reference: str, names: Sequence[str]) -> None:
        kind = load_class(reference, "power")
        self._each = [(name, kind()) for name in names]
        self._chooses_all = getattr(kind, "powers", Response.powers) is not Response.powers

    def bought(self, cells: Network, heard: Array, prices: Array) -> Array:
        """C × N, whatever their peaks."""
        columns = cells.utility, cells.gain_to_mbs, cells.direct_gain, cells.noise, cells.max_power
        table = np.array(np.broadcast_arrays(*columns, heard, np.atleast_2d(prices))).T.tolist()
        chosen = []
        for (name, response), rows in zip(self._each, table, strict=True):
            channels, asked = [Cell(name, *row[:-1]) for row in rows], [row[-1] for row in rows]
            if self._chooses_all or (len(rows) > 1 and type(response).power is Response.power):
                method, powers = "powers", list(response.powers(channels, asked))
            else:
                method, powers = "power", _one_by_one(response, channels, asked)
            if len(powers) != len(rows) or not all(0 <= power < 1e100 for power in powers):
                gave = powers[0] if len(powers) == len(rows) == 1 else powers
                each = " for each channel" * (len(rows) > 1)
                raise ValueError(
                    f"{type(response).__name__}.{method} gave {gave!r} for {name}. "
                    f"It must give a finite power of at least 0{each}."
                )
            chosen.append(powers)
        return np.asarray(cells.gain_to_mbs * np.array(chosen, float).T)
