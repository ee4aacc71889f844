"""The network as a central MBS pieces it together from its cells' State messages."""

from collections.abc import Mapping

import numpy as np

from common.game.network import Array, Indices, Network
from common.wire.codec import Dropped, unpack_floats
from common.wire.messages import State

OWN_COLUMNS = 5
_PEAK_POWER = 4
_SMALLEST, _LARGEST = 1e-60, 1e60


def read_state(state: State, cells: int, cross_columns: int) -> Array:
    """A row for each of the sender's cells, or `Dropped` if the game could not use them."""
    width = OWN_COLUMNS + cross_columns
    table = unpack_floats(state.table, cells * width, infinite=True).reshape(cells, width)
    finite = np.delete(table, _PEAK_POWER, axis=1)
    if table[:, :OWN_COLUMNS].min() < _SMALLEST or finite.max() > _LARGEST:
        raise Dropped("invalid")
    return table


def assemble(tables: Mapping[int, Array], groups: Mapping[int, Indices]) -> tuple[Network, Indices]:
    """The network of the cells that answered, and which they are, in the scenario's order."""
    cells = np.concatenate([groups[link] for link in tables])
    order = cells.argsort()
    table, cells = np.concatenate(list(tables.values()))[order], cells[order]
    own = np.ascontiguousarray(table[:, :OWN_COLUMNS].T)
    cross = table[:, OWN_COLUMNS + cells] if table.shape[1] > OWN_COLUMNS else None
    cross = None if cross is None else np.ascontiguousarray(cross)
    return Network(own[0], own[1], own[2], own[3], own[4], cross), cells
