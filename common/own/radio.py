"""The class through which a researcher's own device takes the place of the oracle."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from common.game.network import Array


class Radio:
    """One node's device. Subclass it, and give it to `run` as `radio`.

    Each cell gets an instance in its HBS's process, and the MBS gets one that is only ever read.
    Each is made and called on a thread of its own. A call that raises, or takes longer than a
    lease, ends the run. Write `set_power` and `read_interference`. The other methods are optional.

    Args:
        cell: The cell's name in the scenario, or None at the MBS.
        **options: Those of `--radio-option` and of the inventory, such as a serial number, as text.

    Examples:
        >>> import femtobed
        >>> class Printed(femtobed.Radio):
        ...     def set_power(self, watts):
        ...         print(f"{self.cell} sends {watts:g} W")
        >>> Printed("attic").fall_silent()
        attic sends 0 W
    """

    def __init__(self, cell: str | None, **options: str) -> None:
        self.cell = cell
        """The cell's name, or None at the MBS."""
        self.options = options
        """By name, the options that it was given."""

    def set_power(self, watts: float) -> None:
        """Have the cell's user transmit at this power until the next call.

        Once the HBS has joined, it calls this in every slot, also with an unchanged power or 0. So
        a watchdog may cut the transmitter when the calls stop.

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
        """Stop transmitting, tones too. This one sets a power of 0.

        It is called first of all, when a lease lapses, and however the run ends. A cell counts as
        silent only once it has returned. If another call is stuck, it comes from a second thread.
        """
        self.set_power(0.0)

    def close(self) -> None:
        """Release the device. It is the last call, and follows `fall_silent`."""

    def sound(self) -> Mapping[str, ArrayLike]:
        """Measure the cell's gains now. It is asked in every slot, so that grants can bind.

        Returns:
            Any of `gain_to_mbs` and `gain_to_hbs`, linear and with a value for each channel, and
                `protected_gain`, by channel and then by receiver. One that is left out stays as the
                scenario has it.
        """
        return {}

    def set_powers(self, watts: Sequence[float]) -> None:
        """With several channels, this takes the place of `set_power`.

        Write `fall_silent` too, unless your `set_power(0)` silences every channel.

        Args:
            watts: The transmit power on each channel.
        """
        raise NotImplementedError("write set_powers. See docs/radios.md")

    def read_channels(self) -> Sequence[float]:
        """With several channels or limits, this takes the place of `read_interference`.

        Returns:
            In watts: at an HBS the interference on each channel, and at the MBS the total under
                each limit, in the order of `Result.limits`.
        """
        raise NotImplementedError("write read_channels. See docs/radios.md")

    def set_tones(self, tones: Sequence[float]) -> None:
        """With cross prices: have the HBS send these tones until the next call.

        Args:
            tones: For each channel, what a watt of interference costs the cell. Turn it into a
                power by a factor that all your radios share.
        """
        raise NotImplementedError("write set_tones. See docs/radios.md")

    def read_tolls(self) -> Sequence[float]:
        """With cross prices: measure the tones of the other HBSs at the cell's user.

        Returns:
            For each channel their sum, in the units of `set_tones`.
        """
        raise NotImplementedError("write read_tolls. See docs/radios.md")


class Played(NamedTuple):
    """What one cell's radio measured at the end of a slot, each with a value for each channel."""

    heard: Array
    tolls: Array | None
    gains: Mapping[str, Array]


class Radios(Protocol):
    """All the radios of one node. A method starts its calls, and gives a way to await them."""

    seconds: float
    """How long a call may take."""

    def play(
        self, powers: Array, tones: Array | None, slot: float, listen: bool
    ) -> Callable[[], list[Played]]:
        """Set C × N powers and tones, let a slot pass, and give what each radio measures then."""

    def read(self, limits: int) -> Callable[[], list[Array]]: ...

    def fall_silent(self) -> Callable[[], object]: ...
