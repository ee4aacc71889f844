"""Whether a lab is ready: SSH, the installed version, the hubs' ports, and who can reach them."""

from collections.abc import Collection, Iterator

from common.transport.address import Address
from deploy.lab.install import Finding
from deploy.lab.inventory import Inventory
from deploy.lab.radio_check import RadioCheck
from deploy.lab.ssh import launch_host
from deploy.local.connections import Connections
from deploy.local.control import (
    Disconnected,
    HostInfo,
    ProbeResult,
    TryDialling,
    TryListening,
    Update,
)
from deploy.local.digest import mismatch

_ANSWER_SECONDS = 30.0


def check(inventory: Inventory, radios: RadioCheck | None = None) -> list[Finding]:
    """It uses the connections and the supervisors that a run would."""
    checker = _Checker(radios)
    try:
        findings = [*checker.connect(inventory)]
        if radios:  # First, since a supervisor that holds ports has threads, and cannot fork.
            findings += radios.run(checker.connections, checker.usable)
        for role in inventory.hubs:
            findings += checker.try_hub(inventory, role)
        findings.sort(key=lambda finding: list(inventory.hosts).index(finding.host))
        return [*findings, *(radios.verdict() if radios else ())]
    finally:
        checker.connections.close()


class _Checker:
    def __init__(self, radios: RadioCheck | None) -> None:
        self._radios = radios
        self.connections = Connections(self._on_update)
        self.usable: set[str] = set()
        self._results: dict[str, ProbeResult] = {}

    def connect(self, inventory: Inventory) -> Iterator[Finding]:
        for host in inventory.hosts.values():
            self.connections.open(launch_host(host))
        for name, result in self._await_results(inventory.hosts).items():
            if (info := self.connections[name].info) is None:
                error = str(result.error)
                yield Finding(name, "install" if "lab install" in error else "ssh", False, error)
                continue
            yield Finding(name, "ssh", True, f"{info.hostname}, {info.cores} cores")
            other = mismatch(info)
            yield Finding(name, "install", not other, other or f"femtobed {info.version}")
            if not other:
                self.usable.add(name)

    def try_hub(self, inventory: Inventory, role: str) -> Iterator[Finding]:
        hub = inventory.hubs[role]
        home = hub.host.name
        if home not in self.usable:
            return
        bound = self._probe([home], TryListening(*hub.bind))[home]
        if bound.error:
            remedy = (
                "Stop what uses it, or choose another port"
                if "in use" in bound.error
                else f"Give [{role}] an address of this host, or a bind"
            )
            yield Finding(home, f"{role} ports", False, f"{hub.bind}: {bound.error}. {remedy}")
            return
        address = hub.address if hub.address.down else Address(hub.address.host, *bound.ports)
        yield Finding(home, f"{role} ports", True, f"{address} is free")
        spokes = [host.name for host in inventory.spokes_of(role) if host.name in self.usable]
        remedy = f"Open both ports in the firewalls, or correct the address under [{role}]"
        if hub.bind[1:] != hub.address[1:]:
            remedy = f"Forward the ports of {address} to {hub.bind}, or correct [{role}]"
        for name, dialled in self._probe(spokes, TryDialling(*address)).items():
            failure = dialled.error and f"{address.host}, {dialled.error}. {remedy}"
            yield Finding(name, f"to the {role}", not failure, failure or f"reaches {address}")

    def _probe(self, hosts: list[str], probe: TryListening | TryDialling) -> dict[str, ProbeResult]:
        for host in hosts:
            self.connections[host].send(probe)
        return self._await_results(hosts)

    def _await_results(self, hosts: Collection[str]) -> dict[str, ProbeResult]:
        self.connections.serve_until(lambda: self._results.keys() >= set(hosts), _ANSWER_SECONDS)
        silent = ProbeResult(f"no answer in {_ANSWER_SECONDS:g} s. Check the host and its link")
        return {host: self._results.pop(host, silent) for host in hosts}

    def _on_update(self, host: str, update: Update) -> None:
        if self._radios:
            self._radios.on_update(host, update)
        match update:
            case HostInfo():  # Connecting is the first probe.
                self._results[host] = ProbeResult()
            case ProbeResult():
                self._results[host] = update
            case Disconnected(reason):
                self._results[host] = ProbeResult(reason)
