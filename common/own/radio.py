"""The class through which a researcher's own device takes the place of the oracle."""

from collections.abc import Callable, Sequence
from typing import Protocol


class Radio:
    """One node's device. Subclass it, and give it to `run` as `radio`.

    Each cell gets an instance in its HBS's process, and the MBS gets one that is only ever read.
    Each is made and called on a thread of its own. A call that raises, or takes longer than a
    lease, ends the run.

    Args:
        cell: The cell's name in the scenario, or None at the MBS.

    Examples:
        >>> import femtobed
        >>> class Printed(femtobed.Radio):
        ...     def set_power(self, watts):
        ...         print(f"{self.cell} sends {watts:g} W")
        >>> Printed("attic").fall_silent()
        attic sends 0 W
    """

    def __init__(self, cell: str | None) -> None:
        self.cell = cell

    def set_power(self, watts: float) -> None:
        """Have the cell's user transmit at this power until the next call.

        Args:
            watts: The transmit power, which may be 0.
        """
        raise NotImplementedError("write set_power. See docs/radios.md")

    def read_interference(self) -> float:
        """Measure the interference now. An HBS is asked only in a dense network.

        Returns:
            In watts and without the noise: at the MBS the total from all the cells' users, and at
                an HBS that from the users of other cells.
        """
        raise NotImplementedError("write read_interference. See docs/radios.md")

    def fall_silent(self) -> None:
        """Stop transmitting. This one sets a power of 0.

        It is called first of all, when a lease lapses, and however the run ends. If another call
        is stuck, it comes from a second thread.
        """
        self.set_power(0.0)


class Radios(Protocol):
    """All the radios of one node. A method starts its calls, and gives a way to await them."""

    seconds: float
    """How long a call may take."""

    def transmit(
        self, powers: Sequence[float], slot: float, listen: bool
    ) -> Callable[[], list[float]]:
        """Set the powers, let a slot pass, and give what each radio hears then."""

    def read(self) -> Callable[[], list[float]]: ...

    def fall_silent(self) -> Callable[[], object]: ...
