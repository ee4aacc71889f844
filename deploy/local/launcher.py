"""Runs the nodes as real processes, on this machine or on several, and leaves none behind.

This file has the steps of a launch, in order. `cluster.py` reacts to what happens meanwhile.
"""

from collections.abc import Sequence
from functools import partial

from common.errors import ClusterError, listing
from common.protocol.events import MbsFinished
from deploy.limits import check_descriptors, shortage
from deploy.local.cluster import Cluster, Redirect
from deploy.local.connections import CONNECT_SECONDS
from deploy.local.control import HEARTBEAT_SECONDS, SILENCE_SECONDS, PinNodes, StartNodes
from deploy.local.digest import mismatch
from deploy.local.hosts import Location
from deploy.node import pack_spec
from deploy.observer import Observer
from deploy.specs import NodeSpec

__all__ = ["Redirect", "launch"]

_STRAGGLER_SECONDS = 0.5


def launch(
    specs: Sequence[NodeSpec], locations: Sequence[Location], observer: Observer, *,
    restart: bool = False, redirect: Redirect | None = None,
) -> None:  # fmt: skip
    """Run the nodes to the end, or raise `ClusterError`. An external HBS has no location."""
    try:
        _run(Cluster(specs, locations, observer, restart, redirect))
    except (ClusterError, OSError) as error:
        if cause := shortage(str(error)):
            raise ClusterError(f"{cause}. It showed as: {error}") from None
        raise


def _run(cluster: Cluster) -> None:
    patience = cluster.nodes["mbs"].spec.patience + CONNECT_SECONDS
    try:
        for host in cluster.hosts.values():
            cluster.connections.open(host)
        # While the supervisors load Python, this process has nothing else to do.
        packed_specs = {name: pack_spec(node.spec) for name, node in cluster.nodes.items()}
        _check_hosts(cluster)
        _start_processes(cluster, patience)
        _configure_nodes(cluster, packed_specs, patience)
        _wait_for_results(cluster)
    finally:
        try:
            cluster.end_radios()
        finally:  # A second Ctrl-C does not wait.
            cluster.connections.close()


def _check_hosts(cluster: Cluster) -> None:
    connections = cluster.connections

    def silent() -> list[str]:
        return [host for host in cluster.hosts if not connections[host].info]

    seconds = connections.seconds_to_connect
    if not connections.serve_until(lambda: not silent(), seconds):
        raise ClusterError(f"{listing(silent())} did not answer in {seconds:g} s. Run lab check")
    for host in cluster.hosts:
        info = connections[host].info
        assert info is not None
        if other := mismatch(info):
            raise ClusterError(f"{host} has {other}")
        roles = [node.spec.role for node in cluster.nodes_on(host)]
        spokes = len(cluster.nodes) + len(cluster.external) if set(roles) != {"hbs"} else 0
        check_descriptors(host, info.descriptors, len(roles), spokes)


def _start_processes(cluster: Cluster, seconds: float) -> None:
    connections, nodes = cluster.connections, cluster.nodes.values()
    for host in cluster.hosts:
        connections[host].send(StartNodes([node.spec.id for node in cluster.nodes_on(host)]))
    if not connections.serve_until(lambda: all(node.pid for node in nodes), seconds):
        late = listing(str(node) for node in nodes if not node.pid)
        raise ClusterError(f"{late} did not start in time. Lower --processes")
    cluster.report_placements()
    for host in cluster.hosts:
        hbss = [node.spec.id for node in cluster.nodes_on(host) if node.spec.role == "hbs"]
        connections[host].send(PinNodes(hbss))


def _configure_nodes(cluster: Cluster, packed_specs: dict[str, bytes], seconds: float) -> None:
    """The MBS dials the oracle, and an HBS dials both, so they get addresses in that order."""
    hubs = [cluster.nodes[role] for role in ("oracle", "mbs") if role in cluster.nodes]
    hbss = [node for node in cluster.nodes.values() if node.spec.role == "hbs"]
    for hub in hubs:
        cluster.send_spec(hub, packed_specs.pop(hub.spec.id))
        cluster.send_addresses(hub)
        if hub is hubs[-1]:  # The HBSs unpack theirs while it opens its ports.
            for node in hbss:
                cluster.send_spec(node, packed_specs.pop(node.spec.id))
        is_listening = partial(cluster.hub_addresses.__contains__, hub.spec.role)
        if not cluster.connections.serve_until(is_listening, seconds):
            raise ClusterError(f"{hub} did not open its ports in time")
    for node in hbss:
        cluster.send_addresses(node)
    cluster.invite_external()


def _wait_for_results(cluster: Cluster) -> None:
    connections = cluster.connections
    serve_until = connections.serve_until
    nodes, mbs = cluster.nodes.values(), cluster.nodes["mbs"]
    silence = max(SILENCE_SECONDS, 3 * mbs.spec.knowledge["lease"])
    while not serve_until(lambda: mbs.finished is not None, HEARTBEAT_SECONDS):
        if not connections[mbs.host].is_up:  # Its events are waiting on its host.
            cluster.mbs_last_heard = connections.clock()
        if connections.clock() > cluster.mbs_last_heard + silence:
            raise ClusterError(
                f"{mbs} has been silent for {silence:g} s. It is paused or stuck"
                + mbs.last_log_lines()
            )
    assert isinstance(mbs.finished, MbsFinished)
    if failure := mbs.finished.failure:
        failure = cluster.blamed(failure)
        serve_until(lambda: all(node.exited for node in nodes), _STRAGGLER_SECONDS)
        raise ClusterError(failure)
    lost = set(mbs.finished.lost_cells)
    needed = [n for n in nodes if n.spec.role != "hbs" or n.spec.cells[0] not in lost]
    links = {connections[node.host] for node in needed}

    def have_ended() -> bool:
        return all(node.exited or connections[node.host].is_lost for node in needed)

    while not serve_until(have_ended, silence) and not all(c.is_up or c.is_lost for c in links):
        continue  # A host that is being redialled has its results waiting.
    serve_until(have_ended, HEARTBEAT_SECONDS)
    serve_until(lambda: all(node.exited for node in nodes), _STRAGGLER_SECONDS)
    if gone := [str(node) for node in needed if node.finished is None]:
        raise ClusterError(f"{listing(gone)} went away before giving a result. Run it again")
