"""The global optimum of the weighted sum rate, by branch and bound over boxes of SINRs.

A *link* is a cell on one channel. In a box, each link's rate is at most a chord in z = ln SINR, and
the sum of the chords is concave in ln p. Any tangent of that sum, with any multipliers of the
limits, then bounds the box. docs/baselines.md has the steps.
"""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.game.network import Array
from common.game.sum_rate.problem import Problem

MOST_LINKS = 32
"""The work grows exponentially with the links that hear each other. Beyond this it is vain."""
_BOXES_AT_ONCE = 512
"""Enough to spread numpy's overhead, and few enough to stay near the most promising."""
_MOST_NUMBERS = 2**26
"""The open boxes may take half a gigabyte."""
_STEPS = 8
"""Towards a box's own optimum. Each box goes on from its parent's, so few are needed."""
_FIRST_CUT, _HIGHEST_FIRST_CUT = 0.5, 0.5
"""Silence is split off at this share of the rate, or at this SINR. Lower cuts prune too little."""
ROUNDING = 1e-9
"""Each bound is raised by this share, so that rounding cannot cut the optimum off."""
_TINY = 1e-300


class Progress(NamedTuple):
    powers: Array
    """The best so far, C × N."""
    value: float
    bound: float
    """No powers within the limits reach more."""


class _Boxes(NamedTuple):
    """Each has a row for each box."""

    low: Array
    high: Array
    powers: Array
    multipliers: Array
    bound: Array

    def rows(self, chosen: NDArray[np.bool_ | np.intp]) -> "_Boxes":
        return _Boxes(*(each[chosen] for each in self))


def search(problem: Problem, start: Array, gap: float) -> Iterator[Progress]:
    """Better powers than `start` and lower bounds, until the two are within the share `gap`. It
    ends sooner if the open boxes no longer fit in memory."""
    return _Search(problem, start, gap).steps()


class _Search:
    def __init__(self, problem: Problem, start: Array, gap: float) -> None:
        channels, cells = problem.floor.shape
        self._problem, self._gap, links = problem, gap, channels * cells
        self._weight, self._floor = np.tile(problem.weight, channels), problem.floor.ravel()
        self._coupling = np.zeros((links, links))
        for channel, block in enumerate(() if problem.coupling is None else problem.coupling):
            own = slice(channel * cells, (channel + 1) * cells)
            self._coupling[own, own] = block
        peaks = np.tile(np.diag(1 / problem.peak), channels)[np.isfinite(problem.peak)]
        self._rows = np.vstack((problem.load.reshape(-1, links), peaks))
        # On one channel a peak is a bound on one power, and needs no multiplier.
        self._priced = self._rows if channels > 1 else self._rows[: len(problem.load)]
        self._best, self._value = start.ravel(), float(problem.value(start))

    @property
    def _enough(self) -> float:
        """A box that cannot reach this is closed."""
        return self._value * (1 + self._gap)

    def steps(self) -> Iterator[Progress]:
        links, order = len(self._floor), count()
        zeros, prices = np.zeros((1, links)), np.ones((1, len(self._priced)))
        whole = _Boxes(zeros, zeros + np.inf, self._best[None], prices, np.array([np.inf]))
        heap, stored = [(-np.inf, next(order), whole)], 1
        while heap and stored * (3 * links + len(self._priced)) < _MOST_NUMBERS:
            taken = [heapq.heappop(heap)[2]]
            while heap and sum(len(each.bound) for each in taken) < _BOXES_AT_ONCE:
                taken.append(heapq.heappop(heap)[2])
            boxes = _Boxes(*map(np.concatenate, zip(*taken, strict=True)))
            stored -= len(boxes.bound)
            with np.errstate(all="ignore"):
                halves = self._refined(boxes.rows(boxes.bound > self._enough))
            ranks = np.argsort(-halves.bound)
            for first in range(0, len(ranks), _BOXES_AT_ONCE // 2):
                some = halves.rows(ranks[first : first + _BOXES_AT_ONCE // 2])
                heapq.heappush(heap, (-some.bound[0], next(order), some))
            stored += len(ranks)
            if heap and -heap[0][0] <= self._enough:
                heap = []
            bound = float(-heap[0][0]) if heap else self._enough
            yield Progress(self._best.reshape(self._problem.floor.shape), self._value, bound)

    def _refined(self, boxes: _Boxes) -> _Boxes:
        """The halves of those that may still hold enough."""
        boxes, _ = self._shrunk(boxes)
        boxes, least = self._shrunk(self._raised(boxes))
        if not len(least):
            return boxes
        boxes, sinrs = self._bounded(boxes, least)
        is_open = boxes.bound > self._enough
        return self._halved(boxes.rows(is_open), sinrs[is_open])

    def _shrunk(self, boxes: _Boxes) -> tuple[_Boxes, Array]:
        """The least powers that meet a box's lower SINRs are a linear solve. They close it if they
        break a limit, and otherwise show how far each SINR could rise alone."""
        low, links = boxes.low, len(self._floor)
        inverse = np.linalg.inv(np.eye(links) - low[:, :, None] * self._coupling)
        least = (inverse @ (low * self._floor)[:, :, None])[:, :, 0] * (low > 0)
        room = 1 + ROUNDING - least @ self._rows.T
        more = (room[:, :, None] / np.maximum(self._rows @ inverse, _TINY)).min(axis=1)
        signal = least + np.einsum("bii->bi", inverse) * more
        echo = np.maximum(np.einsum("ij,bji->bi", self._coupling, inverse), 0.0)
        high = np.fmin(boxes.high, signal / (least @ self._coupling.T + self._floor + echo * more))
        bound = np.minimum(boxes.bound, np.log1p(high) @ self._weight * (1 + ROUNDING))
        is_open = (least >= 0).all(axis=1) & (room >= 0).all(axis=1) & (bound > self._enough)
        boxes = boxes._replace(high=np.maximum(high, low), bound=bound)
        return boxes.rows(is_open), least[is_open]

    def _raised(self, boxes: _Boxes) -> _Boxes:
        """Each link must bring what the others cannot, even at their highest."""
        rates = np.log1p(boxes.high)
        spare = rates @ self._weight - self._enough
        return boxes._replace(
            low=np.fmax(boxes.low, np.expm1(rates - spare[:, None] / self._weight))
        )

    def _bounded(self, boxes: _Boxes, least: Array) -> tuple[_Boxes, Array]:
        rows, priced, coupling = self._rows, self._priced, self._coupling
        slope, offset = self._chords(boxes)
        room = 1 + ROUNDING - least @ rows.T
        most = least + (room[:, :, None] / np.maximum(rows, _TINY)).min(axis=1)
        most = np.where(slope > 0, most, least)  # A link that may be silent only harms the chords.
        powers, multipliers = np.clip(boxes.powers, least, most), boxes.multipliers
        for _ in range(_STEPS):
            harm = (slope / (powers @ coupling.T + self._floor)) @ coupling
            powers = np.clip(slope / (harm + multipliers @ priced + _TINY), least, most)
            uses = powers @ priced.T
            # Raising all powers together never lowers an SINR.
            fullest = (powers @ rows.T).max(axis=1, keepdims=True, initial=_TINY)
            powers = np.clip(powers / fullest, least, most)
            multipliers = _steered(multipliers, uses)

        heard = powers @ coupling.T + self._floor
        self._try(powers)
        self._try(least)  # These close in on the optimum as the boxes do, whatever the steps did.
        sinrs, safe = powers / heard, np.maximum(powers, _TINY)
        chords = (slope * np.log(np.maximum(sinrs, _TINY)) + offset).sum(axis=1)
        gradient, gain, trial = slope - powers * ((slope / heard) @ coupling), np.inf, multipliers
        for _ in range(_STEPS):
            charge = trial @ priced
            best = np.clip(gradient / (charge + _TINY), least, most)
            rise = (gradient * np.log(np.maximum(best, _TINY) / safe) - charge * best).sum(axis=1)
            gain = np.fmin(gain, rise + trial.sum(axis=1))
            trial = _steered(trial, best @ priced.T, 1.0)
        bound = np.fmin(boxes.bound, (chords + gain) * (1 + ROUNDING))
        return _Boxes(boxes.low, boxes.high, powers, multipliers, bound), sinrs

    def _chords(self, boxes: _Boxes) -> tuple[Array, Array]:
        """Each weighted rate is at most slope·z + offset. From silence, the chord is flat."""
        low, high = np.log(np.maximum(boxes.low, _TINY)), np.log(np.maximum(boxes.high, _TINY))
        at_low, at_high = np.log1p(boxes.low), np.log1p(boxes.high)
        is_sloped = (boxes.low > 0) & (high > low)
        slope = np.where(is_sloped, np.clip((at_high - at_low) / (high - low), 0.0, 1.0), 0.0)
        offset = np.maximum(at_high - slope * high, at_low - slope * low)
        return self._weight * slope, self._weight * offset

    def _halved(self, boxes: _Boxes, sinrs: Array) -> _Boxes:
        """Cut each where its loosest chord is furthest from the rate, or split off silence."""
        (slope, offset), weight, low, high = (
            self._chords(boxes),
            self._weight,
            boxes.low,
            boxes.high,
        )

        def excess(at: Array) -> Array:
            return np.asarray(
                slope * np.log(np.maximum(at, _TINY)) + offset - weight * np.log1p(at)
            )

        furthest = np.clip(slope / (weight - slope), low**0.8 * high**0.2, low**0.2 * high**0.8)
        cuts = np.where(
            low > 0, furthest, np.minimum(np.expm1(_FIRST_CUT * np.log1p(high)), _HIGHEST_FIRST_CUT)
        )
        width = weight * (np.log1p(high) - np.log1p(low))
        looseness = excess(np.clip(sinrs, low, high)) + excess(cuts) / 4 + width / 100
        place = np.arange(len(low)), looseness.argmax(axis=1)
        lower, upper = high.copy(), low.copy()
        lower[place] = upper[place] = cuts[place]
        halves = boxes._replace(high=lower), boxes._replace(low=upper)
        return _Boxes(*map(np.concatenate, zip(*halves, strict=True)))

    def _try(self, powers: Array) -> None:
        problem = self._problem
        allowed = problem.within(powers.reshape(-1, *problem.floor.shape))
        values = np.nan_to_num(problem.value(allowed))
        if values.max() > self._value:
            self._best, self._value = allowed[values.argmax()].ravel(), float(values.max())


def _steered(multipliers: Array, uses: Array, gain: float = 2.0) -> Array:
    """Each rises while its limit is exceeded, and stays where a factor can bring it back."""
    return np.asarray(np.clip(multipliers * np.clip(uses, 0.3, 3.0) ** gain, 1e-6, 1e6))
