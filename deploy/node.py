"""One node as a process on real sockets."""

import os
import sys
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from common.errors import FemtobedError, listing
from common.protocol.events import (
    AllJoined,
    Crashed,
    Event,
    Fault,
    Finished,
    Listening,
    MaybeOnAir,
    Notice,
)
from common.transport.address import Address
from common.transport.driver import Wiring, ZmqDriver
from common.transport.security import KeyPair
from common.transport.watchdog import watched
from common.wire.names import PackedNames
from deploy.assembly import INTERFACES, assemble
from deploy.devices import radios_of
from deploy.lab.radio_trial import TRIAL, try_radios
from deploy.local.packing import pack, unpack
from deploy.specs import NodeSpec, with_plugins

FAILED = 3
LENGTH_BYTES = 8
SILENCER = "silencer"
"""A node with this key in its knowledge opens its radios, silences them, and ends."""


def serve(
    spec: NodeSpec, record: Callable[[Event], None], on_wake: Callable[[], None] = lambda: None
) -> Finished:
    """Run the node to its end, and give its summary. Its log goes to standard error."""

    def log_and_record(event: Event) -> None:
        if line := describe(event):
            log(line)
        record(event)

    spec = with_plugins(spec)
    if TRIAL in spec.knowledge:
        return try_radios(spec)
    if SILENCER in spec.knowledge:
        with radios_of(spec, log_and_record):
            return Finished(failure=None)
    wiring = Wiring(
        {INTERFACES[role]: Address(*address) for role, address in spec.addresses.items()},
        KeyPair(*spec.keys) if spec.keys else None,
        {INTERFACES[role]: key for role, key in spec.hub_keys.items()},
        frozenset(spec.grants),
        watch_handshakes=bool(spec.keys) or not spec.run,
    )
    # A wild price overflows to a demand of 0, which is right.
    with np.errstate(over="ignore"), radios_of(spec, log_and_record) as devices:
        stack = assemble(spec, log_and_record, devices)
        with watched(stack, log_and_record) if spec.role == "oracle" else nullcontext():
            return ZmqDriver(stack, wiring, on_wake).run()


def describe(event: Event) -> str | None:
    """The event as a line of a log, if it deserves one."""
    match event:
        case Notice(text):
            return text
        case Listening(host, down, up):
            return f"Listening on {Address(host, down, up)}."
        case AllJoined():
            return "Every cell has joined."
        case MaybeOnAir(cells) if cells:
            return f"Not confirmed silent: {listing(cells, len(cells))}."
        case Fault(round_, what, cells, seconds):
            return (
                f"Round {round_}: {listing(cells)} {what}. That was {seconds:.1f} s into the run."
            )
    return None


def log(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def pack_spec(spec: NodeSpec) -> bytes:
    """A node's input is the length of this, then this, and then the hubs' addresses."""
    return pack(vars(replace(spec, cells=PackedNames.of(spec.cells))))


def whole_input(spec: NodeSpec) -> bytes:
    """Of a node that dials nobody."""
    packed = pack_spec(spec)
    return len(packed).to_bytes(LENGTH_BYTES) + packed + pack({})


def silencer_of(spec: NodeSpec) -> NodeSpec:
    """What silences a dead HBS's radios. Its supervisor keeps this, so it has no gain or key."""
    needed = ("radio", "radio_option", "own_radio_options")
    known = {key: spec.knowledge[key] for key in needed if key in spec.knowledge} | {SILENCER: True}
    return NodeSpec(
        spec.role, f"{spec.name}'s silencer", spec.cells, known, 0, plugins=spec.plugins
    )


def _read_spec() -> NodeSpec | None:
    """None if the input ends early. The spec is unpacked while the addresses are on their way."""
    with os.fdopen(0, "rb", closefd=False) as stdin:
        length = int.from_bytes(stdin.read(LENGTH_BYTES))
        packed = stdin.read(length)
        if not length or len(packed) < length:
            return None
        spec = NodeSpec(**unpack(packed))
        addresses = stdin.read()
    return replace(spec, addresses=unpack(addresses)) if addresses else None


def main(supervisor: int, catch_signals: Callable[[], None]) -> int:
    """A supervisor's child: the spec comes on standard input, and events leave on its output."""
    events = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a user's own code prints belongs in the log.

    def record(event: Event) -> None:
        events.write(pack(event))
        events.flush()

    def end_if_orphaned() -> None:
        if os.getppid() != supervisor:
            raise KeyboardInterrupt

    if (spec := _read_spec()) is None:
        return FAILED
    log(f"Started {spec.title} as process {os.getpid()}.")
    try:
        if spec.radio:
            catch_signals()
        finished = serve(spec, record, end_if_orphaned)
    except KeyboardInterrupt:
        return FAILED
    except FemtobedError as error:
        log(f"Failed: {error}")
        record(Crashed(str(error)))
        return FAILED
    except (Exception, SystemExit):
        log(trace := traceback.format_exc().rstrip())
        record(Crashed(f"it raised an exception.\n{trace}"))
        return FAILED
    log(f"Failed: {finished.failure}." if finished.failure else "Finished.")
    record(finished)
    return FAILED if finished.failure else 0
