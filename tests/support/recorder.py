"""Every frame and figure of varied seeded runs with one limit and no cross prices.

It is a script that any release from 0.2.0 on can run: `recorder.py FIRST LAST` prints a line of
JSON for each of those seeds.
"""

import hashlib
import json
import secrets
import sys
from importlib import import_module
from inspect import signature
from random import Random

import numpy as np

import femtobed

FIGURES = (
    *("status", "reason", "prices", "powers", "rates", "interference", "revenue", "rounds"),
    *("slots", "peak_interference", "messages", "bytes", "repairs", "blocks", "lost_cells"),
    *("residual", "optimal_revenue", "bargaining_seconds", "traffic"),
)
TRACKED = ("outage", "mean_interference", "mean_revenue", "mean_sum_rate", "seconds", "blocks")
HELD = {"adapt": "round"} if "adapt" in signature(femtobed.run).parameters else {}


class Modest(femtobed.Response):
    def power(self, cell, price):
        return 0.8 * super().power(cell, price)


class Proportional(femtobed.PriceSearch):
    def next_price(self, price, interference):
        return price * max(interference / self.limit, 0.01) ** 0.4


def network(seed):
    random = np.random.default_rng(seed)
    cells = int(random.integers(1, 7))
    to_mbs, links = 10 ** random.uniform(-12, -9, cells), 10 ** random.uniform(-9.5, -7, cells)
    if seed % 2 and cells > 1:
        coupling = 10 ** random.uniform(-3, random.uniform(-1.5, 0), (cells, cells))
        links = links[:, None] * np.where(np.eye(cells), 1, coupling)
    limit = cells * 10 ** random.uniform(-15, -12)
    peaks = limit / cells / to_mbs * 10 ** random.uniform(-1, 1, cells)
    return femtobed.Scenario(
        interference_limit=limit,
        noise=1e-13,
        gain_to_mbs=to_mbs,
        gain_to_hbs=links,
        utility=random.uniform(0.5, 2, cells),
        max_power=peaks if seed % 3 else None,
    )


def options(seed):
    random = Random(seed)
    pick = random.choice
    drawn = {
        "seed": seed,
        "max_rounds": 150,
        "pricing": pick(["uniform", "nonuniform"]),
        "feedback": pick(["reported", "measured", "quoted"]),
        "processes": pick([None, 1, 2]),
        "backhaul": pick(["none", "none", "20,5,0.05", "dsl"]),
        "response": pick([None] * 6 + [Modest]),
    }
    flawed = [{"measurement_error_db": 0.1}, {"gain_error_db": 2}, {"power_step_db": 0.5}]
    searches = ["secant"] * 3 + ["central", "central", "bisection", "subgradient", Proportional]
    if random.random() < 0.25:
        return drawn | pick([{}, *flawed]) | {"duration": pick([0.6, 0.8]), **HELD}
    drawn |= {"search": pick(searches), **pick([{}, {}, {"blocks": 3}])}
    return drawn | pick([{}, {}, {}, {"objective": "revenue"}, *flawed])


def record(seed):
    """On some seeds an HBS is cut off for long enough to lose its lease."""
    virtual = import_module("femtobed._siblings").import_own("common.transport.virtual")
    network_class, frames = virtual.VirtualNetwork, hashlib.sha256()
    carry, randbits = network_class.carry, secrets.randbits

    def tapped(self, sender, interface, link, frame):
        frames.update(repr((self.now, interface, link, frame)).encode())
        is_cut = seed % 5 == 0 and interface == 0 and link == 2**31 and 0.1 < self.now < 5
        if not is_cut:
            carry(self, sender, interface, link, frame)

    network_class.carry, secrets.randbits = tapped, lambda bits: 5
    try:
        result = femtobed.run(network(seed), in_process=True, **options(seed)).to_dict()
    finally:
        network_class.carry, secrets.randbits = carry, randbits
    figures = {key: result[key] for key in FIGURES}
    figures |= {f"tracking.{key}": (result["tracking"] or {}).get(key) for key in TRACKED}
    return json.loads(json.dumps({"frames": frames.hexdigest(), **figures}))


if __name__ == "__main__":
    for each in range(int(sys.argv[1]), int(sys.argv[2])):
        print(json.dumps({"version": femtobed.__file__, "record": record(each)}))
