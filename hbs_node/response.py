"""How a follower answers a price, for researchers who want it to answer differently."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.game.followers import best_response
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


class Responses:
    """A user's class, asked once for each cell."""

    def __init__(self, reference: str, names: Sequence[str]) -> None:
        kind = load_class(reference, "power")
        self._each = [(name, kind()) for name in names]

    def bought(self, cells: Network, heard: Array, prices: Array) -> Array:
        columns = cells.utility, cells.gain_to_mbs, cells.direct_gain, cells.noise, cells.max_power
        rows = np.column_stack((*columns, heard, prices)).tolist()
        powers = []
        for (name, response), (*known, price) in zip(self._each, rows, strict=True):
            power = response.power(Cell(name, *known), price) if price < math.inf else 0.0
            if not 0 <= power < 1e100:
                raise ValueError(
                    f"{type(response).__name__}.power gave {power!r} for {name}. "
                    "It must give a finite power of at least 0."
                )
            powers.append(power)
        return np.minimum(cells.gain_to_mbs * powers, cells.cap)
