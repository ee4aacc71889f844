"""From a node's spec to its stack, the same for both drivers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from common.game.imperfection import Imperfections
from common.game.limits.slopes import Shape
from common.game.network import Network
from common.protocol.backhaul import Backhaul, parse_backhaul
from common.protocol.events import (
    Event,
)
from common.protocol.machine import Machine
from common.protocol.settings import Settings
from common.transport.emulation import Emulator
from common.transport.stack import Grant, Stack
from common.wire.messages import AIR, BACKHAUL, MBS_SEAT, make_link
from common.wire.names import PackedNames
from deploy.devices import Devices
from deploy.external import WatchingMbs, WatchingOracle
from deploy.radio import RadioHbs, RadioMbs
from deploy.specs import NodeSpec, new_run_id
from hbs_node.flaws import Flaws
from hbs_node.machine import Hbs
from mbs_node.machine import Mbs
from mbs_node.offers import Market
from oracle_node.air import ChannelGains, Fading
from oracle_node.channel import OwnChannel
from oracle_node.ledger import Ledger
from oracle_node.machine import Oracle
from oracle_node.moving import MovingOracle
from oracle_node.multipath import Multipath

INTERFACES = {"mbs": BACKHAUL, "oracle": AIR}
"""The interface of which each role is the hub."""


def assemble(
    spec: NodeSpec, record: Callable[[Event], None], devices: Devices | None = None
) -> Stack:
    machine, link = _machine(spec)
    if devices and isinstance(machine, RadioHbs):
        machine.attach(devices, spec.knowledge["slot_seconds"])
    elif devices and isinstance(machine, RadioMbs):
        machine.attach(devices)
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
    )


def _machine(spec: NodeSpec) -> tuple[Machine, int]:
    known, cells = dict(spec.knowledge), spec.cells
    if spec.role == "mbs":
        run, lease = spec.run or new_run_id(), known.pop("lease")
        settings = Settings(**known.pop("settings"))
        if "shape" in known:
            known |= {
                "shape": Shape(**known["shape"]),
                "limits": np.asarray(known["limits"], float),
            }
        mbs = RadioMbs if spec.radio else WatchingMbs if spec.external else Mbs
        machine = mbs(Market(cells=cells, **known), settings, run, lease, closed=bool(spec.run))
        if isinstance(machine, WatchingMbs):
            machine.watch(spec.external, quoted=settings.feedback == "quoted")
        return machine, make_link(MBS_SEAT, run)
    option = known.pop("correlation" if spec.role == "oracle" else "response")
    sizes = known.pop("imperfections", None)
    flaws = Flaws(Imperfections(*sizes), spec.seed, cells) if sizes else None
    band = known.pop("limits_band", False)
    multipath = Multipath.from_plain(**known.pop("multipath")) if "multipath" in known else None
    if spec.radio:
        del known["radio"], known["slot_seconds"]
    if "ceilings" in known:
        return _moving_oracle(spec, known, option, band, multipath), 0
    arrays = {key: np.asarray(value, float) for key, value in known.items() if value is not None}
    if spec.role == "oracle":
        kind = WatchingOracle if spec.external else Oracle
        oracle = kind(
            cells,
            ChannelGains(**arrays),
            option,
            spec.seed,
            spec.run,
            spec.patience,
            band,
            multipath,
        )
        if isinstance(oracle, WatchingOracle):
            oracle.watch(spec.external)
        return oracle, 0
    link = spec.new_link()
    return (RadioHbs if spec.radio else Hbs)(
        cells, Network(**arrays, limits_band=band), link, spec.run, spec.patience, option, flaws
    ), link


def _moving_oracle(
    spec: NodeSpec,
    known: dict[str, Any],
    correlation: float,
    band: bool,
    multipath: Multipath | None,
) -> Oracle:
    own, times = known.pop("channel"), (known.pop("block_seconds"), known.pop("slot_seconds"))
    arrays = {key: np.asarray(value, float) for key, value in known.items() if value is not None}
    ledger = Ledger(arrays.pop("ceilings"), arrays.pop("noise"), band)
    mean = ChannelGains(**arrays)
    fading = Fading(mean, correlation, spec.seed, multipath).from_the_mean()
    gains_at = OwnChannel(own, spec.cells, mean).at if own else lambda _: fading.next_block()
    first = gains_at(0.0) if own else mean
    oracle = MovingOracle(spec.cells, first, correlation, spec.seed, spec.run, spec.patience, band)
    oracle.move(gains_at, ledger, *times, spec.seed)
    return oracle
