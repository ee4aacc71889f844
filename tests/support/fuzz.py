"""Arbitrary messages and frames, most of them close enough to valid ones to get far."""

import struct
from collections.abc import Sequence

import msgpack
from hypothesis import strategies as st

from common.wire.messages import KINDS

_numbers = st.floats() | st.sampled_from([0.0, 0.5, 1.0, 1e-155, 1e155, 1e249])
_FIELDS = {
    int: st.integers(-1, 4) | st.integers(-(2**63), 2**64 - 1),
    float: _numbers,
    bool: st.booleans(),
    str: st.sampled_from(["uniform", "nonuniform", "quoted", "measured", "failed", ""]),
    bytes: st.binary(max_size=9)
    | st.lists(_numbers, max_size=8).map(lambda xs: struct.pack(f"<{len(xs)}d", *xs)),
    Sequence[str]: st.lists(st.sampled_from(["cell1", "cell2", "x"]), max_size=3).map(tuple),
    tuple[int, ...]: st.lists(st.integers(0, 2**32), max_size=3).map(tuple),
}

messages = st.one_of(
    st.builds(kind, *(_FIELDS[field] for field in kind.__annotations__.values())) for kind in KINDS
)

_anything = st.recursive(
    st.none() | st.one_of(list(_FIELDS.values())),
    lambda inner: st.lists(inner, max_size=7) | st.dictionaries(st.text(max_size=1), inner),
    max_leaves=8,
)


def frames(links, runs, rounds):
    well_formed = st.builds(
        lambda link, run, round_, message: [
            link,
            1,
            KINDS.index(type(message)),
            run,
            round_,
            message,
        ],
        links,
        runs,
        rounds,
        messages,
    )
    headed = st.tuples(links, st.integers(0, 2), st.integers(-1, 25), runs, rounds, _anything)
    packed = st.one_of(well_formed, well_formed, well_formed, headed, _anything).map(msgpack.packb)
    return st.one_of(packed, packed, packed, st.binary(max_size=40))
