"""The nodes' counts, summed up. docs/overhead.md says what is counted and what is not."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from common.game.limits.shape import ONE_LIMIT, Shape
from common.game.limits.slopes import slope_count
from common.transport.counters import HANDSHAKE, Count, handshake_size, stream_size
from common.wire.codec import packed_floats_size
from common.wire.messages import AIR
from common.wire.tables import state_columns
from deploy.assembly import INTERFACES
from deploy.specs import NodeSpec

PURPOSES = ("bargaining", "joining", "keep-alive", "oracle", "foreign")

NodeCounts = Sequence[tuple[NodeSpec, Sequence[Count]]]


def _sizes(counts: Iterable[Count], secure: bool) -> dict[str, int]:
    sizes = dict.fromkeys(("messages", "payload_bytes", "bytes"), 0)
    for count in counts:
        if count.type == HANDSHAKE:
            sizes["bytes"] += count.messages * handshake_size(secure)
        else:
            sizes["messages"] += count.messages
            sizes["payload_bytes"] += count.messages * count.size
            sizes["bytes"] += count.messages * stream_size(count.size, secure)
    return sizes


def _direction(role: str, count: Count) -> str:
    is_hub = INTERFACES.get(role) == count.interface
    return "down" if is_hub == (count.fate == "sent") else "up"


def _grouped(pairs: Iterable[tuple[Any, Count]]) -> dict[Any, list[Count]]:
    groups: dict[Any, list[Count]] = {}
    for key, count in pairs:
        groups.setdefault(key, []).append(count)
    return groups


def round_traffic(counts: Sequence[Count], secure: bool) -> dict[str, Any]:
    """One round's bargaining traffic at the MBS, which is an end of every link of the backhaul."""
    bargaining = [count for count in counts if count.purpose == "bargaining"]
    by_type = _grouped(((count.type, _direction("mbs", count)), count) for count in bargaining)
    types = {
        kind: {"direction": direction, **_sizes(group, secure)}
        for (kind, direction), group in sorted(by_type.items())
    }
    return {**_sizes(bargaining, secure), "types": types}


def traffic_by_purpose(node_counts: NodeCounts, secure: bool) -> dict[str, dict[str, Any]]:
    """Sizes are counted at the hubs. Fates are counted by each node for itself, and so check
    one another: `unaccounted` is 0 unless a node died or a connection broke."""
    traffic = {}
    for purpose in PURPOSES:
        own = [(s.role, c) for s, counts in node_counts for c in counts if c.purpose == purpose]
        at_hubs = [
            (r, c) for r, c in own if INTERFACES.get(r) == c.interface or purpose == "foreign"
        ]
        fates: Counter[str] = Counter()
        for _, count in own:
            fates[count.fate] += 0 if count.type == HANDSHAKE else count.messages
        sent, received = fates.pop("sent", 0), fates.pop("received", 0)
        traffic[purpose] = {
            **_sizes((count for _, count in at_hubs), secure),
            **{
                direction: _sizes((c for r, c in at_hubs if _direction(r, c) == direction), secure)
                for direction in ("down", "up")
                if purpose in ("bargaining", "keep-alive")
            },
            "sent": sent,
            "received": received,
            "dropped": fates.total(),
            "dropped_by_reason": dict(sorted(fates.items())),
            "unaccounted": 0 if purpose == "foreign" else sent - received - fates.total(),
        }
    return traffic


def unanswered(at_mbs: Sequence[Count], measured: bool) -> int:
    """How many more requests the MBS sent than answers reached it. Under `measured` feedback a
    price asks for none."""
    bargaining = [count for count in at_mbs if count.purpose == "bargaining"]
    one_way = ("Price", "Prices", "Tariff") if measured else ()
    asked = sum(c.messages for c in bargaining if c.fate == "sent" and c.type not in one_way)
    answered = sum(c.messages for c in bargaining if c.fate not in ("sent", "lost"))
    return max(asked - answered, 0)


def traffic_rows(node_counts: NodeCounts, secure: bool) -> Iterator[dict[str, Any]]:
    """A row for each node, type, direction and fate."""
    for spec, counts in node_counts:
        keyed = (((c.interface, c.purpose, c.type, c.fate), c) for c in counts)
        for (interface, purpose, kind, fate), group in sorted(_grouped(keyed).items()):
            yield {
                "role": spec.role,
                "node": spec.name,
                "channel": "air" if interface == AIR else "backhaul",
                "purpose": purpose,
                "type": kind,
                "direction": "both" if kind == HANDSHAKE else _direction(spec.role, group[0]),
                "fate": fate if fate in ("sent", "received") else f"dropped: {fate}",
                **_sizes(group, secure),
            }


def unbatched_cost(
    node_counts: NodeCounts, heard_cells: int, shape: Shape | None, secure: bool
) -> dict[str, int]:
    """What the bargaining would have cost if each cell had sent and received its own messages."""
    each = shape or ONE_LIMIT
    floats_per_cell = {
        "Tariff": each.channels,
        "Allotment": each.channels + each.limits,
        "State": state_columns(each, heard_cells),
    }
    alone = []
    for spec, counts in node_counts:
        cells = len(spec.cells)
        for count in counts:
            if spec.role == "hbs" and count.purpose == "bargaining":
                size = count.size
                if floats := floats_per_cell.get(count.type):
                    if size < packed_floats_size(floats * cells):  # A State with no cross gains.
                        floats = state_columns(each, 0)
                    size += packed_floats_size(floats) - packed_floats_size(floats * cells)
                elif shape and count.type == "Totals":
                    own, lone = (packed_floats_size(slope_count(shape, n)) for n in (cells, 1))
                    has_slopes = size > packed_floats_size(shape.limits) + own
                    size += (lone - own) * has_slopes
                alone.append(replace(count, size=size, messages=count.messages * cells))
    return _sizes(alone, secure)
