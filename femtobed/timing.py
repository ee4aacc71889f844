"""Round times. Each is a duration on one node's clock, so no two clocks are ever subtracted."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from common.game.network import Array
from femtobed.transcript import Transcript

_QUEUED_SHARE, _BUSY_SHARE = 0.3, 0.6
_SHORTEST_JUDGED_SECONDS = 0.05


def round_timing(transcript: Transcript) -> dict[str, dict[str, float]]:
    """Percentiles of a round's time, of the computing on its critical path, and of the rest."""
    seconds = np.array([line["seconds"] for line in transcript.rounds])
    if not len(seconds):
        return {}
    if 0 not in transcript.summaries:
        return {"round": _percentiles(seconds)}
    slowest = {role: np.zeros(len(seconds)) for role in ("mbs", "oracle", "hbs")}
    for node, summary in transcript.summaries.items():
        if cpu := summary.get("cpu"):
            own = cpu["seconds"][: len(seconds)]
            so_far = slowest[transcript.nodes[node].spec.role][: len(own)]
            np.maximum(so_far, own, out=so_far)
    computing = np.minimum(np.sum(list(slowest.values()), axis=0), seconds)
    return {
        "round": _percentiles(seconds),
        "computing": _percentiles(computing),
        "waiting": _percentiles(seconds - computing),
    }


def _percentiles(seconds: Array) -> dict[str, float]:
    values = np.percentile(seconds, [50, 95, 99]).tolist()
    return dict(zip(("median", "p95", "p99"), values, strict=True))


def saturation_warnings(transcript: Transcript) -> Sequence[str]:
    """A warning for each host on which nodes spent much of the bargaining waiting for a core."""
    bargaining = sum(line["seconds"] for line in transcript.rounds)
    warnings = []
    for host, nodes in Counter(node.host for node in transcript.nodes).items():
        here = [i for i, node in enumerate(transcript.nodes) if node.host == host]
        cpus = [cpu for i in here if (cpu := transcript.summaries.get(i, {}).get("cpu"))]
        if not cpus or bargaining < _SHORTEST_JUDGED_SECONDS:
            continue
        cores = transcript.nodes[here[0]].cores
        queued = np.mean([cpu["queued"] for cpu in cpus]) / bargaining
        busy = sum(cpu["processor"] for cpu in cpus) / (bargaining * cores)
        if queued > _QUEUED_SHARE or (nodes > 2 * cores and busy > _BUSY_SHARE):
            warnings.append(
                f"The CPU of {host} was saturated (nodes: {nodes:,}, cores: {cores}), so the times "
                "include queueing for a core. Counts are unaffected. For timing, use fewer "
                "--processes, more cores or more hosts."
            )
    return warnings
