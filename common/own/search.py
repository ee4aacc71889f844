"""How the MBS picks its next price, for researchers who want it to pick differently."""

from typing import Any

import numpy as np

from common.game.network import Array


class PriceSearch:
    """How the MBS picks its next price. Subclass it to try a search of your own.

    The price is the one number that the MBS broadcasts, and a higher one means less interference.
    The MBS decides when the search has converged, and shows it only totals that have settled.
    Write `next_price` for one limit, or `next_prices` for any number of them. With `duration` it
    never ends: it is asked after every round, and `limit` follows any margin.

    Args:
        limit: The total interference to aim for, in watts. With several limits it is an array, in
            the order of `Result.limits`.

    Examples:
        >>> import femtobed
        >>> class Proportional(femtobed.PriceSearch):
        ...     def next_price(self, price, interference):
        ...         return price * max(interference / self.limit, 0.01) ** 0.5
        >>> result = femtobed.run(search=Proportional, in_process=True)
        >>> result.status, result.prices.round(3).tolist()
        ('converged', [0.491, 0.491, 0.491])
    """

    wants_slopes: bool = False
    """Set it to have the cells report their slopes, which you then find in `slopes`."""
    wants_reserve: bool = False
    """Set it to have the MBS guard against floods. With one limit it then offers the cells' reserve
    price where yours is lower. With several it caps each cell."""
    slopes: Array
    """K × K: how fast each total falls as each price rises, at the prices that were just tried."""

    def __init__(self, limit: float | Array) -> None:
        self.limit: Any = limit
        """The total interference to aim for, in watts."""

    def first_price(self, guess: float) -> float:
        """Begin a search.

        This is called again whenever the network changes: forget any bracket then.

        Args:
            guess: A price to start from. At first it scales with the limit, and later it is the
                latest price.

        Returns:
            The first price to try, above 0.
        """
        return guess

    def next_price(self, price: float, interference: float) -> float:
        """Choose the next price.

        Args:
            price: The price that was just tried.
            interference: The total that it brought at the MBS, in watts.

        Returns:
            The price to try next, above 0.
        """
        return float(self.next_prices(np.array([price]), np.array([interference]))[0])

    def first_prices(self, guess: Array) -> Array:
        """Begin a search with several limits, as `first_price` does with one.

        Args:
            guess: A price for each limit to start from. Later guesses may hold zeros.

        Returns:
            The first prices to try, each at least 0.
        """
        return guess

    def next_prices(self, prices: Array, totals: Array) -> Array:
        """Choose the next price of each limit.

        The search has converged when no limit is exceeded, and each that has room left has the
        price 0. The MBS rounds a negligible price of such a limit down to 0 for you.

        Args:
            prices: The prices that were just tried.
            totals: The interference that they brought under each limit, in watts.

        Returns:
            The prices to try next, each at least 0.
        """
        raise NotImplementedError
