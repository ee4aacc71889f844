"""From a node's spec to its stack, the same for both drivers."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from random import Random
from typing import Any

import numpy as np

from common.channel.fading import ChannelGains, Fading
from common.channel.imperfection import Imperfections
from common.channel.motion import Clarke
from common.channel.multipath import Multipath
from common.game.limits.shape import ONE_LIMIT, Shape
from common.game.network import Network
from common.own.channel import OwnChannel
from common.own.policy import CellPolicy
from common.own.radio import Radios
from common.own.response import Responses
from common.protocol.backhaul import Backhaul, parse_backhaul
from common.protocol.events import Event
from common.protocol.machine import Machine
from common.protocol.plugins import load_class
from common.protocol.settings import Settings
from common.transport.emulation import Emulator
from common.transport.stack import Grant, Stack
from common.wire.messages import AIR, BACKHAUL, MBS_SEAT, make_link
from common.wire.names import PackedNames
from deploy.external import tap_of
from deploy.specs import NodeSpec, new_run_id, with_utility
from hbs_node.imperfections import Imperfect, Perfect
from hbs_node.machine import Hbs
from hbs_node.parts import Equipment
from mbs_node.machine import Mbs
from mbs_node.market import Market
from mbs_node.parts import Parts
from oracle_node.clock import Clock
from oracle_node.ledger import Ledger
from oracle_node.machine import Oracle
from oracle_node.running_clock import RunningClock

INTERFACES = {"mbs": BACKHAUL, "oracle": AIR}
"""The interface of which each role is the hub."""
_NO_ARRAYS = "limits_band", "utility_function"


def assemble(
    spec: NodeSpec, record: Callable[[Event], None], radios: Radios | None = None
) -> Stack:
    machine, link = {"mbs": _mbs, "hbs": _hbs, "oracle": _oracle}[spec.role](spec, radios)
    hub, backhaul = INTERFACES.get(spec.role), parse_backhaul(spec.backhaul)
    emulator = None
    if backhaul != Backhaul() and hub != AIR:
        emulator = Emulator(backhaul, spec.seed, spec.seat if hub is None else None)
    grants = {key: Grant(seat, tuple(cells)) for key, (seat, cells) in spec.grants.items()}
    known = spec.cells if spec.role == "mbs" and isinstance(spec.cells, PackedNames) else None
    return Stack(
        machine,
        record,
        hub=hub,
        link=link,
        largest_frame=spec.largest_frame,
        emulator=emulator,
        grants=grants if spec.keys else None,
        known_names=known,
        tap=tap_of(spec),
    )


def _mbs(spec: NodeSpec, radios: Radios | None) -> tuple[Machine, int]:
    known, run = spec.knowledge, spec.run or new_run_id()
    settings = Settings(**known["settings"])
    market = Market(
        np.atleast_1d(np.asarray(known.get("limits", known["limit"]), float)),
        Shape(**known["shape"]) if "shape" in known else ONE_LIMIT,
        spec.cells,
        known["dense"],
        known["cross_interference_bound"],
    )
    parts = Parts(market, settings, run, known["lease"], radios)
    return Mbs(spec.cells, parts, run, settings.patience, bool(spec.run)), make_link(MBS_SEAT, run)


def _hbs(spec: NodeSpec, radios: Radios | None) -> tuple[Machine, int]:
    known, link = spec.knowledge, spec.new_link()
    sizes, response = known.get("imperfections"), known["response"]
    own = Network(**_arrays(Network, known), limits_band=known.get("limits_band", False))
    kind = load_class(response, "power") if response else None
    policy = kind() if kind and issubclass(kind, CellPolicy) else None
    equipment = Equipment(
        spec.cells,
        with_utility(own, known.get("utility_function", Settings.utility_function)),
        Responses(response, spec.cells) if response and not policy else None,
        Imperfect(Imperfections(*sizes), spec.seed, spec.cells) if sizes else Perfect(),
        radios,
        known.get("slot_seconds", 0.0),
        np.asarray(known["mean_direct_gain"], float) if "mean_direct_gain" in known else None,
        policy,
    )
    return Hbs(equipment, link, spec.run, spec.patience), link


def _oracle(spec: NodeSpec, radios: Radios | None) -> tuple[Machine, int]:
    known, band = spec.knowledge, spec.knowledge.get("limits_band", False)
    first = ChannelGains(**_arrays(ChannelGains, known))
    multipath = Multipath.from_plain(**known["multipath"]) if "multipath" in known else None
    doppler = known.get("doppler")
    motion = Clarke(doppler * known["block_seconds"]) if doppler else known["correlation"]
    fading = Fading(first, motion, spec.seed, multipath)
    clock = Clock(first, fading)
    if "ceilings" in known:
        ledger = Ledger(np.asarray(known["ceilings"]), np.asarray(known["noise"]), band)
        own = known["channel"] and OwnChannel(known["channel"], spec.cells, first)
        times = known["block_seconds"], known["slot_seconds"]
        reader = Random(spec.seed) if known.get("is_read", True) else None
        clock = RunningClock((own or fading.from_the_mean()).at, ledger, *times, reader)
    return Oracle(spec.cells, clock, band, spec.run, spec.patience), 0


def _arrays(kind: type, known: Mapping[str, Any]) -> dict[str, Any]:
    """Those of its fields that are arrays. In a settings file they are lists."""
    names = (each.name for each in fields(kind) if each.name not in _NO_ARRAYS)
    return {name: np.asarray(known[name], float) for name in names if known.get(name) is not None}
