"""Which cells of a scenario go into which process on which host."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.errors import InputError, listing, suggestion
from common.game.network import Indices
from common.protocol.settings import DEFAULT_PROCESSES, MAX_PROCESSES, Settings
from deploy.lab.inventory import REST, Inventory, LabHost
from deploy.lab.ssh import launch_host
from deploy.local.hosts import Location
from deploy.specs import Game, NodeSpec, even_groups, external_groups


@dataclass(frozen=True)
class Assignment:
    """The cells of each HBS process, by its seat, and the host that it runs on."""

    inventory: Inventory
    groups: list[Indices]
    hosts: list[LabHost]
    """The host of each group but the external ones, which come last."""

    def host_of(self, spec: NodeSpec) -> LabHost:
        return self.hosts[spec.seat] if spec.role == "hbs" else self.inventory.hubs[spec.role].host

    def locations(self, specs: Sequence[NodeSpec]) -> list[Location]:
        hosts = {name: launch_host(host) for name, host in self.inventory.hosts.items()}
        locations = []
        for spec in specs:
            host, hub = hosts[self.host_of(spec).name], self.inventory.hubs.get(spec.role)
            locations.append(Location(host, hub.bind, hub.address) if hub else Location(host))
        return locations

    def with_radio_options(self, specs: Sequence[NodeSpec]) -> list[NodeSpec]:
        """Each node learns those of its own radios alone."""
        for_all, own = self.inventory.radio_options, self.inventory.own_radio_options
        return [spec.with_radio_options(for_all, own) if spec.radio else spec for spec in specs]


def assign_cells(inventory: Inventory, game: Game, settings: Settings) -> Assignment:
    settings = replace(settings, external=tuple({*settings.external, *inventory.external}))
    if settings.needs_oracle(game.dense) and "oracle" not in inventory.hubs:
        raise InputError(f"{inventory.path}: this run needs an oracle. Add [oracle], like [mbs].")
    for name in filter(None, inventory.own_radio_options):
        if name not in game.names:
            raise InputError(
                f"{inventory.path}, [cells.{name}]: the scenario has no {name!r}. "
                + suggestion(name, game.names)
            )
    shares = _cells_by_host(inventory, game, settings.external)
    counts = [host.processes or DEFAULT_PROCESSES for host in shares]
    if settings.processes is not None and shares:
        counts = _divide(settings.processes, [len(cells) for cells in shares.values()])
    placed = [
        (group, host)
        for (host, cells), count in zip(shares.items(), counts, strict=True)
        for group in even_groups(cells, count)
    ]
    if len(placed) > MAX_PROCESSES:
        raise InputError(f"That makes {len(placed):,} processes. Keep to {MAX_PROCESSES:,} in all.")
    groups = [group for group, _ in placed] + external_groups(game.names, settings)
    return Assignment(inventory, groups, [host for _, host in placed])


def _cells_by_host(
    inventory: Inventory, game: Game, external: Sequence[str]
) -> dict[LabHost, Indices]:
    index = {name: i for i, name in enumerate(game.names)}
    holder: dict[str, str] = {}
    for host in inventory.hosts.values():
        place = f"{inventory.path}, [hosts.{host.name}], cells"
        for name in host.cells:
            if name not in index:
                raise InputError(
                    f"{place}: the scenario has no {name!r}. {suggestion(name, index)}"
                )
            if name in holder:
                raise InputError(f"{place}: {name!r} is already on {holder[name]}. Keep one.")
            holder[name] = host.name
    for name in external:
        if name not in index:
            raise InputError(
                f"{inventory.path}, external: the scenario has no {name!r}. "
                + suggestion(name, index)
            )
        del index[name]
    shares = {
        host: np.array(sorted(index[name] for name in host.cells if name in index), dtype=np.intp)
        for host in inventory.hosts.values()
    }
    rest = np.array([i for name, i in index.items() if name not in holder], dtype=np.intp)
    if takers := [host for host in shares if host.takes_rest]:
        shares |= dict(zip(takers, np.array_split(rest, len(takers)), strict=True))
    elif len(rest):
        raise InputError(
            f"{inventory.path}: no host runs {listing(game.names[i] for i in rest)}. "
            f'List them under a host, or give one cells = "{REST}".'
        )
    return {host: cells for host, cells in shares.items() if len(cells)}


def _divide(processes: int, cells: list[int]) -> list[int]:
    """One for each host, and each further one where the processes are fullest."""
    if processes < len(cells):
        raise InputError(f"--processes: {len(cells)} hosts have cells. Give at least that many.")
    counts = [1] * len(cells)
    for _ in range(processes - len(cells)):
        counts[max(range(len(cells)), key=lambda i: cells[i] / counts[i])] += 1
    return counts
