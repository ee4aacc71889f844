"""The network as a central MBS pieces it together from its cells' State messages."""

from collections.abc import Mapping

import numpy as np

from common.game.limits.slopes import Shape
from common.game.network import Array, Indices, Network
from common.wire.codec import Dropped, unpack_floats
from common.wire.messages import State

_SMALLEST, _LARGEST = 1e-60, 1e60


def state_columns(shape: Shape | None, heard_cells: int) -> int:
    """The numbers in each cell's row of a State that has the cross gains from so many cells."""
    channels, receivers = (shape.channels, shape.receivers) if shape else (1, 1)
    return 2 + channels * (2 + receivers + heard_cells)


def read_state(state: State, cells: int, heard_cells: int, shape: Shape | None = None) -> Array:
    """A row for each of the sender's cells, or `Dropped` if the game could not use them."""
    width, peak_power = state_columns(shape, heard_cells), 1 + 3 * (shape.channels if shape else 1)
    table = unpack_floats(state.table, cells * width, infinite=True).reshape(cells, width)
    finite = np.delete(table, peak_power, axis=1)
    if table[:, : peak_power + 1].min() < _SMALLEST or finite.max() > _LARGEST:
        raise Dropped("invalid")
    return table


def assemble(
    tables: Mapping[int, Array], groups: Mapping[int, Indices], shape: Shape | None = None
) -> tuple[Network, Indices]:
    """The network of the cells that answered, and which they are, in the scenario's order."""
    cells = np.concatenate([groups[link] for link in tables])
    order = cells.argsort()
    table, cells = np.concatenate(list(tables.values()))[order], cells[order]
    channels, own_columns = shape.channels if shape else 1, state_columns(shape, 0)
    own, cross = np.ascontiguousarray(table[:, :own_columns].T), None
    if table.shape[1] > own_columns:
        by_channel = table[:, own_columns:].reshape(len(cells), channels, -1).swapaxes(0, 1)
        cross = np.ascontiguousarray(by_channel[:, :, cells])
    if shape is None:
        return Network(
            own[0], own[1], own[2], own[3], own[4], None if cross is None else cross[0]
        ), cells
    gain_to_mbs, direct_gain, noise = own[1 : 1 + 3 * channels].reshape(3, channels, -1)
    peak, protected = own[1 + 3 * channels], own[2 + 3 * channels :]
    protected = protected.reshape(-1, channels, len(cells)).swapaxes(0, 1)
    figures = own[0], gain_to_mbs, direct_gain, noise, peak, cross, protected
    return Network(*figures, limits_band=shape.band), cells
