"""Which cells' radios are known to be silent, and what is said of the others."""

from collections.abc import Iterator
from contextlib import contextmanager

from common.errors import listing
from common.protocol.events import MaybeOnAir
from femtobed.caveat import Caveat


class Silence:
    def __init__(self) -> None:
        self._by_node: dict[str, list[str]] = {}
        self._errors: list[str] = []

    def note(self, node: str, event: MaybeOnAir) -> None:
        self._by_node[node] = event.cells
        self._errors += event.errors

    @property
    def maybe_on_air(self) -> tuple[str, ...]:
        return tuple(cell for cells in self._by_node.values() for cell in cells)

    def warnings(self) -> list[Caveat]:
        """The last of them names every cell that may still transmit."""
        warnings = [Caveat("silence_failed", error) for error in dict.fromkeys(self._errors)]
        if cells := self.maybe_on_air:
            text = (
                f"Maybe on the air: {listing(cells, len(cells))}. Nobody confirmed their silence. "
                "Check those devices."
            )
            warnings.append(Caveat("maybe_on_air", text))
        return warnings

    @contextmanager
    def noted_on_errors(self) -> Iterator[None]:
        """An exception, such as that of Ctrl-C, carries the warnings in place of a result."""
        try:
            yield
        except BaseException as error:
            for warning in self.warnings():
                error.add_note(warning)
            raise
