"""What a cell makes of its rate, for researchers who want it to make something else of it."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray


class UtilityFunction(ABC):
    """Your own utility function. Give the class to `solve` or `run` as `utility_function`.

    A cell's utility is its weight λ times `value`, less what it pays. That must be smooth and
    concave, rise with the rate, and be a term of the rate plus a term of the power. femtobed takes
    its derivatives by itself.

    Examples:
        >>> import femtobed
        >>> class Thrifty(femtobed.UtilityFunction):
        ...     def value(self, rate, power):
        ...         return rate - 0.05 * power
        >>> bool(femtobed.solve(utility_function=Thrifty).powers.max() < 20)
        True
    """

    @abstractmethod
    def value(self, rate: NDArray[np.float64], power: NDArray[np.float64]) -> NDArray[np.float64]:
        """Say what a rate at a power is worth. Each array has an entry for each of some cells.

        Args:
            rate: In nats, summed over the channels. It is above 0.
            power: In watts, summed over the channels.

        Returns:
            The value for each of those cells.
        """
