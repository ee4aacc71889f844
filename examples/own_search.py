"""femtobed run --search examples/own_search.py:Proportional"""

from femtobed import PriceSearch


class Proportional(PriceSearch):
    """Scale the price by the square root of the overload."""

    def next_price(self, price: float, interference: float) -> float:
        overload = interference / self.limit
        return price * max(overload, 0.01) ** 0.5
