"""Round times. Each is a duration on one node's clock, so no two clocks are ever subtracted."""

from collections import Counter

import numpy as np

from common.game.network import Array
from common.protocol.settings import Settings
from femtobed.caveat import Caveat
from femtobed.results.collector import Collector
from femtobed.results.phrases import duration
from femtobed.results.tracking import NOTABLE_DELAY

_QUEUED_SHARE = 0.45
"""Four busy nodes on two cores queue for a third of the time, and twenty on one for over half."""
_BUSY_SHARE = 0.6
"""Where the system hides the queueing, many nodes that keep the cores this busy imply it."""
_AIR_SHARE = 0.2
"""Less than this hardly changes what a reader makes of the times."""
_SLOTS_OF_DELAY = 1
"""A power that is set more than a slot after its sounding is for other gains."""
_SHORTEST_JUDGED_SECONDS = 0.05
"""In less time, one turn of the scheduler would decide."""


def round_timing(collector: Collector) -> dict[str, dict[str, float]]:
    """Percentiles of a round's time, of the computing on its critical path, and of the rest.
    With an oracle, also of the part that was spent on the air."""
    seconds = np.array([ended.seconds for ended in collector.rounds])
    if not len(seconds):
        return {}
    if collector.mbs is None:
        return {"round": _percentiles(seconds)}
    slowest = {role: np.zeros(len(seconds)) for role in ("mbs", "oracle", "hbs")}
    for node, finished in collector.finished.items():
        if finished.cpu:
            own = finished.cpu.by_round[: len(seconds)]
            so_far = slowest[collector.nodes[node].spec.role][: len(own)]
            np.maximum(so_far, own, out=so_far)
    computing = np.minimum(np.sum(list(slowest.values()), axis=0), seconds)
    air = air_by_round(collector)
    return {
        "round": _percentiles(seconds),
        "computing": _percentiles(computing),
        "waiting": _percentiles(seconds - computing),
        **({"air": _percentiles(air)} if air.any() else {}),
    }


def air_by_round(collector: Collector) -> Array:
    """How long each round was held up by the oracle, in seconds.

    That is the shortest wait of any HBS. The others also waited for the price to reach that one,
    which is the backhaul's doing.
    """
    seconds = np.array([ended.seconds for ended in collector.rounds])
    shortest = np.full(len(seconds), np.nan)
    for hbs in collector.hbs.values():
        if hbs.air_seconds is not None:
            own = hbs.air_seconds[: len(seconds)]
            shortest[: len(own)] = np.fmin(shortest[: len(own)], own)
    air: Array = np.minimum(np.nan_to_num(shortest), seconds)
    return air


def _air_crosses_a_network(collector: Collector) -> bool:
    return len({node.host for node in collector.nodes.values() if node.spec.role != "mbs"}) > 1


def far_oracle_warnings(collector: Collector, settings: Settings) -> list[Caveat]:
    """Moving air does not wait for the oracle's messages, so no figure can allow for them."""
    if not (collector.air and _air_crosses_a_network(collector)):
        return []
    slot, waits = settings.slot_seconds, air_by_round(collector)
    # Cells that hold their powers wait for the slot itself too.
    is_slow = waits.any() and np.median(waits) > (1 + _SLOTS_OF_DELAY) * slot
    if not (is_slow or collector.air.late_slots > NOTABLE_DELAY * collector.air.slots):
        return []
    text = (
        "The rates suffer, and the outage may: the oracle is on another host than some cells, and "
        "they acted on gains that had gone stale, as no radio would. Place the oracle on the "
        f"HBSs' host, or where a round trip from each takes far less than a slot ({duration(slot)})"
        ". Only the MBS needs to be a delay away."
    )
    return [Caveat("far_oracle", text)]


def air_warnings(collector: Collector) -> list[Caveat]:
    """A warning if air that waits crossed a network, and that took much of the time."""
    air = air_by_round(collector).sum()
    bargaining = sum(ended.seconds for ended in collector.rounds)
    is_notable = air >= max(_AIR_SHARE * bargaining, _SHORTEST_JUDGED_SECONDS)
    if not (is_notable and _air_crosses_a_network(collector)):
        return []
    return [
        Caveat(
            "slow_air",
            f"The cells spent {duration(air)} of the bargaining's {duration(bargaining)} on the "
            "air. Here each slot is a round trip to the oracle over the lab's network, which a "
            "radio would not make. Subtract air_seconds, or give the oracle a faster path to the "
            "cells.",
        )
    ]


def _percentiles(seconds: Array) -> dict[str, float]:
    values = np.percentile(seconds, [50, 95, 99]).tolist()
    return dict(zip(("median", "p95", "p99"), values, strict=True))


def saturation_warnings(collector: Collector) -> list[Caveat]:
    """A warning for each host on which nodes spent much of the bargaining waiting for a core."""
    bargaining, finished = collector.round_seconds, collector.finished
    warnings = []
    for host, nodes in Counter(node.host for node in collector.nodes.values()).items():
        here = {name: node for name, node in collector.nodes.items() if node.host == host}
        cpus = [cpu for name in here if name in finished and (cpu := finished[name].cpu)]
        if not cpus or bargaining < _SHORTEST_JUDGED_SECONDS:
            continue
        cores = next(iter(here.values())).cores
        queued = np.mean([cpu.queued for cpu in cpus]) / bargaining
        busy = sum(cpu.total for cpu in cpus) / (bargaining * cores)
        if queued > _QUEUED_SHARE or (nodes > 2 * cores and busy > _BUSY_SHARE):
            warnings.append(
                Caveat(
                    "cpu_saturated",
                    f"The CPU of {host} was saturated (nodes: {nodes:,}, cores: {cores}), so the "
                    "times include queueing for a core. Counts are unaffected. For timing, use "
                    "fewer --processes, more cores or more hosts.",
                )
            )
    return warnings
