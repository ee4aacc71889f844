"""The nodes of a run, and what each of them is allowed to know."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from common.channel.multipath import Multipath
from common.game.limits.shape import ONE_LIMIT, Shape
from common.game.network import Array, Indices, Network
from common.game.utility import Own, named
from common.protocol.plugins import load_class, received
from common.protocol.settings import OPTIONS, Settings
from common.wire.messages import MBS_SEAT, make_link
from common.wire.tables import state_columns

_FRAME_BYTES, _NAME_BYTES, _FLOAT_BYTES = 1_024, 5, 8


@dataclass(frozen=True)
class Game:
    """The part of a scenario that is shared out among the nodes."""

    names: tuple[str, ...]
    network: Network
    interference_limit: float
    cross_interference_bound: float | None
    limits: Array | None = None
    """With several limits, all of them, in the order of `Network.totals`."""
    multipath: Multipath | None = None
    mean_direct_gain: Array | None = None
    """The direct gains without any fade that they hold, if a baseline may ask for them."""

    @property
    def dense(self) -> bool:
        return self.network.cross_gain is not None

    @property
    def budget(self) -> float | Array:
        """The one limit, or all of several."""
        return self.interference_limit if self.limits is None else self.limits

    @property
    def shape(self) -> Shape | None:
        return Shape.of(self.network) if self.network.has_several_limits else None

    def __len__(self) -> int:
        return len(self.names)


@dataclass(frozen=True)
class NodeSpec:
    """All that one node starts with. It is plain data, and never crosses the backhaul."""

    role: str
    name: str
    cells: Sequence[str]
    knowledge: dict[str, Any]
    """What its role may know of the scenario and the settings."""
    largest_frame: int
    seat: int = MBS_SEAT
    run: int = 0
    """0 for a node that is started by hand, and joins the run that it finds."""
    nonce: int | None = None
    backhaul: str = "none"
    seed: int = 0
    patience: float = Settings.patience
    addresses: dict[str, Sequence[Any]] = field(default_factory=dict)
    """By role: where this node listens, and where it finds the other hubs."""
    keys: Sequence[str] | None = field(default=None, repr=False)
    hub_keys: dict[str, str] = field(default_factory=dict)
    grants: dict[str, Sequence[Any]] = field(default_factory=dict)
    """At a hub: for each key that it admits, the seat and the cells of its holder."""
    external: Sequence[str] = ()
    """At a hub: the cells whose HBSs someone else starts. At such an HBS: its own cell."""
    plugins: dict[str, str] = field(default_factory=dict, repr=False)
    """By their paths at the launcher, the files of the plug-ins that it runs."""

    @property
    def is_external(self) -> bool:
        return self.role == "hbs" and bool(self.external)

    @property
    def radio(self) -> str | None:
        """The FILE.py:Class of its devices."""
        reference: str | None = self.knowledge.get("settings", self.knowledge).get("radio")
        return reference

    def radio_options(self, cell: str | None) -> dict[str, str]:
        """Those for all radios, and over them the cell's own. The MBS's are under the name ""."""
        shared = self.knowledge.get("settings", self.knowledge).get("radio_option", ())
        own = dict(self.knowledge.get("own_radio_options", ())).get(cell or "", ())
        return dict(each.split("=", 1) for each in shared) | dict(own)

    def with_radio_options(
        self, defaults: dict[str, str], own: Mapping[str, dict[str, str]]
    ) -> "NodeSpec":
        """`--radio-option` goes over the `defaults`, and a radio's `own` go over both."""
        # As pairs, since a key such as "class" means something to the packing of a spec.
        pairs = [
            (cell, list((defaults | self.radio_options(cell) | own.get(cell, {})).items()))
            for cell in ([""] if self.role == "mbs" else self.cells)
        ]
        return replace(self, knowledge=self.knowledge | {"own_radio_options": pairs})

    @property
    def id(self) -> str:
        """How a launcher knows the node: `mbs`, `oracle`, or `hbs1`, `hbs2` and so on."""
        return hbs_id(self.seat) if self.role == "hbs" else self.role

    @property
    def title(self) -> str:
        return {"mbs": "the MBS", "oracle": "the oracle"}.get(self.role, f"HBS {self.name}")

    def new_link(self) -> int:
        return make_link(self.seat, secrets.randbits(32) if self.nonce is None else self.nonce)


def with_utility(network: Network, function: str) -> Network:
    """The network whose cells have this `--utility-function`."""
    if function == Settings.utility_function:
        return network
    if OPTIONS["utility_function"].names_a_class(function):
        return replace(network, utility_function=Own(load_class(function, "value")()))
    return replace(network, utility_function=named(function, Shape.of(network).channels))


def hbs_id(seat: int) -> str:
    return f"hbs{seat + 1}"


def new_run_id() -> int:
    """The top bit is set, so that every run's frames are of one size."""
    return 1 << 31 | secrets.randbits(31)


def even_groups(cells: Indices, processes: int) -> list[Indices]:
    return list(np.array_split(cells, min(processes, len(cells)))) if len(cells) else []


def external_groups(names: Sequence[str], settings: Settings) -> list[Indices]:
    """Each external cell has an HBS to itself."""
    return [np.array([i]) for i in sorted({names.index(cell) for cell in settings.external})]


def local_groups(names: Sequence[str], settings: Settings) -> list[Indices]:
    """The cells of each HBS by its seat, in the scenario's order."""
    cells = np.arange(len(names))
    if external := external_groups(names, settings):
        cells = np.setdiff1d(cells, external)
    groups = even_groups(cells, settings.hbs_processes(len(cells))) + external
    return sorted(groups, key=lambda group: group[0])


def mbs_spec(game: Game, settings: Settings, processes: int) -> NodeSpec:
    knowledge: dict[str, Any] = {
        "limit": game.interference_limit,
        "dense": game.dense,
        "cross_interference_bound": game.cross_interference_bound,
        "settings": asdict(replace(settings, channel=None, response=None)),
        "lease": settings.lease_seconds(processes),
    }
    if game.shape:
        knowledge |= {"limits": game.limits, "shape": asdict(game.shape)}
    surveyed = (
        len(game) if game.dense and (settings.search == "central" or settings.baseline) else 0
    )
    largest = _largest_frame(game.names, surveyed, game.shape)
    return _spec("mbs", "mbs", game.names, knowledge, largest, settings)


def oracle_spec(game: Game, settings: Settings, is_read: bool = True) -> NodeSpec:
    """On moving air it gives the MBS readings, unless it knows that none `is_read`."""
    network = game.network
    knowledge: dict[str, Any] = {
        "gain_to_mbs": network.gain_to_mbs,
        "direct_gain": network.direct_gain,
        "cross_gain": network.cross_gain,
        "correlation": settings.correlation,
    }
    if game.shape:
        knowledge |= {"protected_gain": network.protected_gain, "limits_band": network.limits_band}
    if game.multipath:
        knowledge["multipath"] = vars(game.multipath)
    if settings.duration:
        ceilings = np.atleast_1d(game.budget) * (1 + settings.relative_tolerance(1.0))
        knowledge |= {"ceilings": ceilings, "noise": network.noise, "channel": settings.channel}
        knowledge |= {
            "block_seconds": settings.coherence / 1e3,
            "slot_seconds": settings.slot_seconds,
            "doppler": settings.doppler,
            "is_read": is_read,
        }
    largest = _largest_frame(game.names, 0, game.shape)
    return _spec("oracle", "oracle", game.names, knowledge, largest, settings)


def hbs_spec(game: Game, settings: Settings, cells: Indices, seat: int) -> NodeSpec:
    network = game.network
    # A slice copies no array, and takes names many times faster than a loop does.
    is_range = bool((np.diff(cells) == 1).all())
    rows = slice(cells[0], cells[-1] + 1) if is_range else cells
    names = game.names[rows] if isinstance(rows, slice) else [game.names[i] for i in rows.tolist()]
    own = ("utility", "gain_to_mbs", "direct_gain", "noise", "max_power")
    knowledge = {key: getattr(network, key)[..., rows] for key in own}
    knowledge["response"] = settings.response
    if game.mean_direct_gain is not None:
        knowledge["mean_direct_gain"] = game.mean_direct_gain[..., rows]
    if settings.utility_function != Settings.utility_function:
        knowledge["utility_function"] = settings.utility_function
    if settings.radio:
        knowledge |= {"radio": settings.radio, "slot_seconds": settings.slot_seconds}
        knowledge |= {"radio_option": settings.radio_option} if settings.radio_option else {}
    if any(settings.imperfections):
        knowledge["imperfections"] = list(settings.imperfections)
    if (protected := network.protected_gain) is not None:
        knowledge |= {"protected_gain": protected[..., rows], "limits_band": network.limits_band}
    name = names[0] if len(names) == 1 else f"{names[0]}..{names[-1]}"
    largest = _largest_frame(names, len(game) if game.dense else 0, game.shape)
    return replace(_spec("hbs", name, names, knowledge, largest, settings), seat=seat % MBS_SEAT)


def node_specs(
    game: Game, settings: Settings, groups: Sequence[Indices], run: int = 0
) -> list[NodeSpec]:
    """The MBS, any oracle, and an HBS for each group of cells. They have no addresses yet."""
    specs = [mbs_spec(game, settings, len(groups))]
    if settings.needs_oracle(game.dense):
        is_read = bool(settings.outage) or settings.adapt == "round"
        specs.append(oracle_spec(game, settings, is_read))
    specs += [hbs_spec(game, settings, group, seat) for seat, group in enumerate(groups)]
    specs = [replace(spec, run=run, nonce=0 if run else None) for spec in specs]
    if settings.external:
        specs = [_with_external(spec, settings.external) for spec in specs]
    for reference in settings.plugins.values():
        sources = received(reference, {}).snapshot.as_text()
        specs = [
            replace(spec, plugins=spec.plugins | sources) if _uses(spec, reference) else spec
            for spec in specs
        ]
    return with_keys(specs) if settings.secure else specs


def with_plugins(spec: NodeSpec) -> NodeSpec:
    """A spec that came as plain data, with each FILE.py:Class joined to its files again."""

    def joined(known: dict[str, Any]) -> dict[str, Any]:
        own = [name for name, option in OPTIONS.items() if option.names_a_class(known.get(name))]
        inner = {"settings": joined(known["settings"])} if "settings" in known else {}
        return known | inner | {name: received(known[name], spec.plugins) for name in own}

    return replace(spec, knowledge=joined(spec.knowledge))


def _with_external(spec: NodeSpec, cells: Sequence[str]) -> NodeSpec:
    if spec.role != "hbs":
        return replace(spec, external=cells)
    if spec.cells[0] not in cells:
        return spec
    # It follows a rule of its own, and draws a new nonce each time that it is started.
    knowledge = spec.knowledge | {"response": None}
    return replace(spec, external=spec.cells, nonce=None, knowledge=knowledge)


def _uses(spec: NodeSpec, reference: str) -> bool:
    known = [*spec.knowledge.values(), *spec.knowledge.get("settings", {}).values()]
    return any(isinstance(value, str) and value == reference for value in known)


def with_keys(specs: Sequence[NodeSpec]) -> list[NodeSpec]:
    """Give each node a new key pair, and each hub the keys of its spokes and of nobody else."""
    from common.transport.security import new_key_pair  # ZeroMQ, which `solve` can do without.

    pairs = [(spec, new_key_pair()) for spec in specs]
    hub_keys = {spec.role: keys.public for spec, keys in pairs if spec.role != "hbs"}
    of_cells: dict[str, Sequence[Any]] = {
        keys.public: (spec.seat, spec.cells) for spec, keys in pairs if spec.role == "hbs"
    }
    grants = {"mbs": of_cells, "oracle": of_cells | {hub_keys["mbs"]: (MBS_SEAT, ())}, "hbs": {}}
    return [
        replace(spec, keys=keys, hub_keys=hub_keys, grants=grants[spec.role])
        for spec, keys in pairs
    ]


def _spec(
    role: str,
    name: str,
    cells: Sequence[str],
    knowledge: dict[str, Any],
    largest_frame: int,
    settings: Settings,
) -> NodeSpec:
    return NodeSpec(
        role,
        name,
        cells,
        knowledge,
        largest_frame,
        backhaul=settings.backhaul,
        seed=settings.seed,
        patience=settings.patience,
    )


def _largest_frame(names: Sequence[str], heard_cells: int, shape: Shape | None) -> int:
    """No honest message about these cells is larger."""
    per_cell = _NAME_BYTES + _FLOAT_BYTES * state_columns(shape or ONE_LIMIT, heard_cells)
    totals = _FLOAT_BYTES * (shape.limits + 2) * shape.limits if shape else 0
    return (
        _FRAME_BYTES + totals + len("".join(names).encode(errors="replace")) + len(names) * per_cell
    )
