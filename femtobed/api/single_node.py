"""One node on its own, with no launcher to gather a result."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import ClusterError, FemtobedError, InputError, listing, suggestion
from common.game.network import Indices
from common.protocol.events import Event, HbsFinished, MaybeOnAir, MbsFinished, OracleFinished
from common.transport.address import MBS_PORT, ORACLE_PORT, Address, is_loopback, parse_address
from deploy.limits import can_start_threads, raise_descriptor_limit, shortage
from deploy.node import serve
from deploy.specs import NodeSpec, hbs_spec, mbs_spec, oracle_spec
from femtobed.api.inputs import resolve
from femtobed.api.options import make_settings
from femtobed.records.of_mbs import MbsRecord
from femtobed.results.silence import Silence
from femtobed.results.traffic import traffic_by_purpose
from femtobed.results.types import jsonable
from femtobed.scenarios.fades import mean_direct_gain
from femtobed.scenarios.model import Scenario, game_of

_ZMQ_THREADS = 2


def spec_for_one_node(
    role: str,
    scenario: str | None,
    *,
    mbs_at: str | None = None,
    oracle_at: str,
    cells: Sequence[str] = (),
    limit: float | None = None,
    **options: Any,
) -> NodeSpec:
    network = resolve(scenario, limit)
    if role == "hbs" and options.get("radio"):
        options["duration"] = 1.0  # Any will do: it tracks for as long as the MBS does.
    settings = make_settings(network, options, in_process=False)
    if settings.assume == "worst" and not network.dense:
        raise InputError(
            "--assume worst: nodes by hand cannot be made to hear the bound of a sparse network. "
            "Add it to the scenario's noise, or use femtobed run."
        )
    if role == "mbs":
        spec = mbs_spec(game_of(network), settings, 1)
        if network.channels and "shape" not in spec.knowledge:  # For an HBS of 0.2.0.
            spec.knowledge["one_channel"] = True
    elif role == "oracle":
        spec = oracle_spec(game_of(network), settings)
    else:
        chosen = _choose(network, cells)
        game = replace(game_of(network), mean_direct_gain=mean_direct_gain(network))
        spec = hbs_spec(game, settings, chosen, seat=int(chosen[0]))

    addresses: dict[str, Sequence[Any]] = {
        hub: parse_address(text, port, "--bind" if hub == role else f"--{hub}")
        for hub, text, port in (("mbs", mbs_at, MBS_PORT), ("oracle", oracle_at, ORACLE_PORT))
        if text is not None
    }
    return replace(spec, addresses=addresses)


def check_exposure(spec: NodeSpec) -> None:
    own = spec.addresses.get(spec.role)
    if own and not spec.keys and not is_loopback(own[0]):
        raise InputError(
            f"Anyone who can reach {Address(*own)} could join or steer the run, because this node "
            "has no keys. Make some with `femtobed lab services`, or pass --insecure."
        )


def serve_alone(spec: NodeSpec, out: str | None = None) -> dict[str, Any]:
    """Run the node to its end, and give what it alone knows. An MBS can record that in `out`."""
    if out is None:
        return _serve_and_tell_of_silence(spec)
    record = MbsRecord(Path(out), spec)
    try:
        outcome = _serve(spec, record.event)
    except BaseException as error:
        reason = "it was interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
        record.finish({"status": "failed", "reason": reason})
        raise
    record.finish(outcome)
    return outcome


def _serve_and_tell_of_silence(spec: NodeSpec) -> dict[str, Any]:
    silence = Silence()

    def on_event(event: Event) -> None:
        if isinstance(event, MaybeOnAir):
            silence.note(spec.id, event)

    if spec.role == "hbs" and spec.radio:
        on_event(MaybeOnAir(list(spec.cells)))
    with silence.noted_on_errors():
        return _serve(spec, on_event)


def _serve(spec: NodeSpec, on_event: Callable[[Event], None]) -> dict[str, Any]:
    raise_descriptor_limit()
    if not can_start_threads(_ZMQ_THREADS):
        raise ClusterError(f"{spec.title} cannot start: {shortage('pthread_create')}")
    try:
        finished = serve(spec, on_event)
        on_event(finished)
    except FemtobedError:
        raise
    except (Exception, SystemExit) as error:
        if cause := shortage(repr(error)):
            raise ClusterError(f"{spec.title} failed: {cause}") from error
        trace = traceback.format_exc().rstrip()
        raise ClusterError(f"{spec.title} raised an exception.\n{trace}") from error

    outcome: dict[str, Any] = {"status": "finished", "reason": None}
    if isinstance(finished, HbsFinished):
        outcome["status"] = finished.status
        outcome |= {"cells": spec.cells, "prices": finished.prices.T, "powers": finished.powers.T}
    elif isinstance(finished, MbsFinished):
        traffic = traffic_by_purpose([(spec, finished.counts)], secure=bool(spec.keys))
        last = finished.last_round
        outcome |= {
            "status": finished.status,
            "reason": finished.reason,
            "price": last.price if last else None,
            "interference": last.interference if last else None,
            "interference_limit": spec.knowledge["limit"],
            "rounds": last.round if last else 0,
            "messages": traffic["bargaining"]["messages"],
            "bytes": traffic["bargaining"]["bytes"],
            "dropped": sum(part["dropped"] for part in traffic.values()),
            "lost_cells": finished.lost_cells,
        }
        if last and last.prices:
            outcome |= {"limit_prices": last.prices, "totals": last.totals}
    elif isinstance(finished, OracleFinished) and (air := finished.tracking):
        outcome |= {"slots": air.slots, "late_slots": air.late_slots}
    if finished.failure:
        outcome |= {"status": "failed", "reason": finished.failure}
    return dict(jsonable(outcome))


def _choose(scenario: Scenario, names: Sequence[str]) -> Indices:
    if not names and len(scenario) > 1:
        raise InputError(f"Say which cell this HBS is, with --cell: {listing(scenario.names)}.")
    index = {name: i for i, name in enumerate(scenario.names)}
    for name in names:
        if name not in index:
            raise InputError(f"--cell: the scenario has no {name!r}. {suggestion(name, index)}")
    return np.array(sorted({index[name] for name in names}) or [0], dtype=np.intp)
