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
    """What an HBS knows when it answers a price. Gains are linear, and powers in watts."""

    name: str
    utility: float
    gain_to_mbs: float
    gain_to_hbs: float
    noise: float
    max_power: float
    heard: float
    """The cross interference in the last slot."""


class Response:
    """A cell's answer to its price. Subclass it to try a follower of your own.

    Each cell gets an instance, made with no arguments. The power is clipped to the cell's peak.
    """

    def power(self, cell: Cell, price: float) -> float:
        """The transmit power in watts. This one is the paper's best response."""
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
