"""A user's file, which `mypy --strict` checks against the installed wheel. It is never run."""

from collections.abc import Mapping, Sequence
from typing import assert_type

import numpy as np
from numpy.typing import ArrayLike, NDArray

import femtobed
from femtobed import Baseline, Cell, Channel, PriceSearch, Radio, Response, Scenario

Array = NDArray[np.float64]


class Halving(PriceSearch):
    def first_price(self, guess: float) -> float:
        return super().first_price(guess)

    def next_price(self, price: float, interference: float) -> float:
        return price * 2 if interference > self.limit else price / 2

    def next_prices(self, prices: Array, totals: Array) -> Array:
        return super().first_prices(prices)


class Modest(Response):
    def power(self, cell: Cell, price: float) -> float:
        return min(super().power(cell, price), cell.max_power / 2)

    def powers(self, channels: Sequence[Cell], prices: Sequence[float]) -> Sequence[float]:
        return super().powers(channels, prices)


class Printed(Radio):
    def set_power(self, watts: float) -> None:
        print(assert_type(self.cell, str | None), watts)

    def read_interference(self) -> float:
        return 0.0


class SamePower(Baseline):
    def powers(self, scenario: Scenario) -> ArrayLike:
        return scenario.interference_limit / assert_type(scenario.gain_to_mbs, Array)


class Approaching(Channel):
    def gains(self, seconds: float) -> Mapping[str, ArrayLike]:
        return {"gain_to_mbs": [1 + seconds] * len(assert_type(self.cells, tuple[str, ...]))}


try:
    result = femtobed.run(search=Halving, response=Modest, radio=Printed, channel=Approaching)
    assert_type(result.prices, Array)
    assert_type(result.channel_powers, Array | None)
    assert_type(femtobed.solve(baseline=SamePower).powers, Array)
    assert_type(femtobed.load_run("first").rounds["price"], Array)
except (femtobed.InputError, femtobed.ClusterError) as error:
    assert_type(error, femtobed.InputError | femtobed.ClusterError)
