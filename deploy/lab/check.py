"""Whether a lab is ready: SSH, the installed version, the hubs' ports, and who can reach them."""

from collections.abc import Iterator, Mapping
from time import monotonic
from typing import Any

from common.errors import ClusterError
from common.protocol.version import __version__
from common.transport.address import Address
from deploy.lab.install import Finding
from deploy.lab.inventory import Inventory
from deploy.lab.ssh import site_of
from deploy.local.hosts import Host, close_hosts
from deploy.local.pipes import Pipes
from deploy.local.supervisor import HEARTBEAT_SECONDS

_ANSWER_SECONDS = 30.0


def check(inventory: Inventory) -> list[Finding]:
    """It uses the connections and the supervisors that a run would."""
    visit = _Check()
    try:
        findings = [*visit.connect(inventory)]
        for role in inventory.hubs:
            findings += visit.try_hub(inventory, role)
        return sorted(findings, key=lambda finding: list(inventory.hosts).index(finding.host))
    finally:
        close_hosts(visit.hosts.values(), visit.pipes)


class _Check:
    def __init__(self) -> None:
        self.pipes = Pipes()
        self.hosts: dict[str, Host] = {}
        self._usable: set[str] = set()
        self._answers: dict[str, Any] = {}

    def connect(self, inventory: Inventory) -> Iterator[Finding]:
        for name, host in inventory.hosts.items():
            self.hosts[name] = Host(site_of(host), self.pipes, self._take_news)
        for name, facts in self._ask(dict.fromkeys(self.hosts)).items():
            if isinstance(facts, ClusterError):
                yield Finding(
                    name, "install" if "lab install" in str(facts) else "ssh", False, str(facts)
                )
                continue
            yield Finding(name, "ssh", True, f"{facts['hostname']}, {facts['cores']} cores")
            same = facts["version"] == __version__
            other = f", and this is {__version__}. Run lab install"
            yield Finding(name, "install", same, f"femtobed {facts['version']}{other * (not same)}")
            if same:
                self._usable.add(name)

    def try_hub(self, inventory: Inventory, role: str) -> Iterator[Finding]:
        hub = inventory.hubs[role]
        home = hub.host.name
        if home not in self._usable:
            return
        bound = self._ask({home: ("listen", *hub.bind)})[home]
        if not isinstance(bound, list):
            remedy = (
                "Stop what uses it, or choose another port"
                if "in use" in str(bound)
                else f"Give [{role}] an address of this host, or a bind"
            )
            yield Finding(home, f"{role} ports", False, f"{hub.bind}: {bound}. {remedy}")
            return
        address = Address(*bound)._replace(host=hub.address.host)
        yield Finding(home, f"{role} ports", True, f"{address} is free")
        spokes = [host.name for host in inventory.spokes_of(role) if host.name in self._usable]
        for name, trouble in self._ask(dict.fromkeys(spokes, ("dial", *address))).items():
            remedy = f"Open both ports in the firewalls, or correct the address under [{role}]"
            text = f"{address.host}, {trouble}. {remedy}" if trouble else f"reaches {address}"
            yield Finding(name, f"to the {role}", not trouble, text)

    def _ask(self, orders: Mapping[str, tuple[Any, ...] | None]) -> dict[str, Any]:
        """Each host's answer, or a `ClusterError`. With no order, that is its greeting."""
        for name, order in orders.items():
            if order:
                self.hosts[name].order(*order)
        deadline, beat = monotonic() + _ANSWER_SECONDS, monotonic()
        while not self._answers.keys() >= orders.keys() and monotonic() < deadline:
            self.pipes.serve(HEARTBEAT_SECONDS)
            if monotonic() > beat + HEARTBEAT_SECONDS:
                beat = monotonic()
                for host in self.hosts.values():
                    host.order("beat")
        silent = ClusterError(f"no answer in {_ANSWER_SECONDS:g} s. Check the host and its link")
        return {name: self._answers.pop(name, silent) for name in orders}

    def _take_news(self, host: Host, news: list[Any]) -> None:
        match news:
            case ["ready", facts]:
                self._answers[host.site.name] = host.facts = facts
            case ["answer", answer]:
                self._answers[host.site.name] = answer
            case ["gone"]:
                self._answers[host.site.name] = ClusterError(host.complaint())
