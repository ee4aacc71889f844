"""What the paper's four examples claim, each checked against the data of its figures."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from math import inf
from statistics import median
from typing import NamedTuple

import numpy as np

from common.game.network import Array
from femtobed.experiments.ranges import boundary

_NUDGE = 1e-6
_ROUNDING = 1e-12
_CONVERGED_WITHIN = 1e-3
_MUCH_FASTER = 10
"""At the median limit; and it must be faster at every one."""

Rounds = Mapping[float, int | None]
"""By limit, the rounds to converge, or None for never."""


class Claim(NamedTuple):
    example: int
    claim: str
    holds: bool
    """Without any restriction on Q."""
    evidence: str
    holds_for: str | None = None
    """For a claim that holds only for some Q: which."""


def example_1(
    limits: Array, revenue: Mapping[str, Array], rate: Mapping[str, Array]
) -> Iterator[Claim]:
    for what, lead, better in (
        ("revenue", revenue["nonuniform"] - revenue["uniform"], "Non-uniform"),
        ("sum rate", rate["uniform"] - rate["nonuniform"], "Uniform"),
    ):
        evidence = f"ahead by up to {lead.max():.3g}, behind at {(lead < -_ROUNDING).sum()} limits"
        yield Claim(
            1, f"{better} pricing gives the larger {what}", lead.min() >= -_ROUNDING, evidence
        )
    equal = np.logical_and(
        *(np.isclose(both["uniform"], both["nonuniform"], rtol=1e-12) for both in (revenue, rate))
    )
    evidence = f"equal up to Q = {limits[equal].max(initial=0):.3g}"
    yield Claim(1, "The two pricings agree at a small Q", equal[0], evidence)
    last = [revenue[pricing][-1] for pricing in ("uniform", "nonuniform")]
    holds = np.allclose(last, 3, rtol=_CONVERGED_WITHIN * 2)
    evidence = f"{last[0]:.4f} and {last[1]:.4f} at Q = {limits[-1]:g}"
    yield Claim(1, "Both revenues tend to the sum of the utilities, 3", holds, evidence)


def example_2(limits: Array, prices: Array) -> Iterator[Claim]:
    """`prices` has a row for each limit. A cell that is priced out counts in no comparison."""
    paid = np.where(np.isfinite(prices), prices, np.nan)
    gaps = -np.diff(paid, axis=1)
    scope = f"among cells that transmit; all do from Q = {limits[~np.isnan(paid[:, -1])][0]:.3g}"
    yield Claim(2, "Cell 1 pays the most and cell 3 the least", not (gaps <= 0).any(), scope)
    for claim, values in (("differences between the prices", gaps), ("prices", paid)):
        rises = int((np.diff(values, axis=0) >= 0).sum())
        evidence = f"{rises} rises in {len(limits) - 1} steps of Q"
        yield Claim(2, f"The {claim} fall as Q grows", not rises, evidence)


def example_3(
    rounds: Mapping[str, Rounds], scan: Rounds | None = None, stable_below: float = inf
) -> Iterator[Claim]:
    """`rounds` are those of real clusters, by search. `scan` has the subgradient's at more limits,
    and `stable_below` is where theory says that it stops converging."""
    done = {limit: taken for limit, taken in rounds["subgradient"].items() if taken}
    failed = [limit for limit in rounds["subgradient"] if limit not in done]
    evidence = f"real clusters do at Q = {_listed(done)}"
    evidence += f", and not at {_listed(failed)}" if failed else ""
    as_foreseen = failed and max(done) < stable_below <= min(failed)
    scope = f"Q < {stable_below:.3g}" if as_foreseen else None
    yield Claim(3, "The subgradient search converges for every Q", not failed, evidence, scope)

    scanned = {q: taken for q, taken in sorted({**(scan or {}), **done}.items()) if taken}
    first, *_, last = scanned
    turn = next((q for q, after in pairwise(scanned) if scanned[after] >= scanned[q]), last)
    evidence = ", ".join(f"{scanned[q]:,} at {q:g}" for q in sorted({first, turn, last}))
    scope = f"Q up to {turn:g}" if first < turn < last else None
    yield Claim(3, "It converges faster as Q grows", turn == last, f"rounds: {evidence}", scope)

    ratios = [taken / (rounds["bisection"][limit] or np.inf) for limit, taken in done.items()]
    evidence = f"{min(ratios):.3g} to {max(ratios):.3g} times fewer rounds"
    holds = min(ratios) > 1 and median(ratios) >= _MUCH_FASTER
    yield Claim(3, "Bisection is much faster", holds, f"{evidence}, median {median(ratios):.3g}")


def example_4(limits: Array, revenue: Array, at: Callable[[float], Array]) -> Iterator[Claim]:
    """`revenue` has a row for each bound ε, in rising order. `at` gives a column for any limit."""
    for claim, lead in (
        ("The ideal case has the largest revenue", revenue[0] - revenue[1:]),
        ("Revenue grows with Q for every ε", np.diff(revenue, axis=1)),
        ("Revenue grows as ε falls", -np.diff(revenue, axis=0)),
    ):
        yield Claim(4, claim, lead.min() > 0, f"the least margin is {lead.min():.2g}")

    def shrink_at(limit: float) -> bool:
        return bool((np.diff(at(limit) - at(limit * (1 + _NUDGE))) < 0).all())

    steps = np.flatnonzero((np.diff(-np.diff(revenue, axis=0), axis=1) > 0).any(axis=0))
    scope, evidence = None, f"one of them widens in {len(steps)} of {len(limits) - 1} steps of Q"
    if len(steps) and steps[-1] + 2 < len(limits):
        scope = f"Q > {boundary(shrink_at, limits[steps[-1] + 2], limits[steps[-1]]):.3g}"
        evidence += ", all below that"
    yield Claim(4, "The differences shrink as Q grows", not len(steps), evidence, scope)


def _listed(limits: Iterable[float]) -> str:
    return ", ".join(f"{limit:g}" for limit in limits)
