"""femtobed run --response examples/own_response.py:Contented"""

from femtobed import Cell, Response


class Contented(Response):
    """Buy as the paper's follower does, but never more than an SINR of 20 dB needs."""

    def power(self, cell: Cell, price: float) -> float:
        enough = 100 * (cell.noise + cell.heard) / cell.gain_to_hbs
        return min(super().power(cell, price), enough)
