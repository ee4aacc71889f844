"""The MBS's log of its rounds and blocks, as events for the run's record."""

from common.game.limits.shape import ONE_LIMIT, Shape
from common.game.network import Array
from common.protocol.events import BlockEnded, RoundEnded
from common.protocol.machine import Output
from common.wire.messages import Commit, Grant
from mbs_node.market import Request, Total


class RoundLog:
    """A round lasts until the next begins, so the rounds' times add up to the bargaining's."""

    def __init__(self, shape: Shape, quoted: bool) -> None:
        self._quoted, self._at_mbs = quoted, shape.per_receiver
        self._silence = None if shape is ONE_LIMIT else [0.0] * shape.limits
        """With several limits a round has a list of figures, beside those at the MBS."""
        self._totals_on_air: list[float] | None = None
        self._open: RoundEnded | None = None
        self._began: float | None = None
        self._on_air: float | None = None
        self._blocks: list[BlockEnded] = []
        self.last: RoundEnded | None = None

    @property
    def current(self) -> RoundEnded:
        assert self._open is not None
        return self._open

    def seconds(self, now: float) -> float:
        """Since the first round began."""
        return 0.0 if self._began is None else now - self._began

    def open(self, number: int, block: int, cells: int, now: float) -> Output:
        output = self.close(now)
        if self._began is None:
            self._began = now
        if self._quoted and (self.last is None or block != self.last.block):
            self._on_air, self._totals_on_air = 0.0, self._silence
        self._open = RoundEnded(
            number, block, interference=self._on_air, cells=cells, start_seconds=now - self._began
        )
        self._open.totals = self._totals_on_air
        return output

    def offered(self, prices: Array) -> None:
        if not self._silence:
            self.current.price = prices.item()

    def answered(self, request: Request, outcome: object, prices: Array) -> None:
        current = self.current
        if isinstance(outcome, Total):
            watts = outcome.watts.tolist()
            current.demand, current.settled = max(watts[: self._at_mbs]), outcome.settled
            if self._silence:
                current.prices, current.demands = prices.tolist(), watts
            if not self._quoted:
                current.interference, current.totals = current.demand, current.demands
                current.slots += 1
        elif isinstance(request, Commit | Grant):
            current.slots += 1
            if request.rise:
                self._on_air = current.interference = current.demand
                self._totals_on_air = current.totals = current.demands

    def close(self, now: float) -> Output:
        if self._open is None or self._began is None:
            return []
        self.last, self._open = self._open, None
        self.last.seconds = now - self._began - self.last.start_seconds
        return [self.last]

    def end_block(self, block: BlockEnded, now: float) -> Output:
        self._blocks.append(block)
        return [*self.close(now), block]

    def status(self) -> tuple[str, str | None]:
        """The status of the whole run and its reason: that of any failed block, else the last's."""
        failed = [block for block in self._blocks if block.status == "not_converged"]
        if failed and failed[0].block:
            first = f"In block {failed[0].block} {failed[0].reason}"
            return "not_converged", f"{len(failed)} of {len(self._blocks)} blocks failed. {first}"
        return self._blocks[-1].status, self._blocks[-1].reason
