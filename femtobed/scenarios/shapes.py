"""Which shapes each key may have, and the network that they make."""

from collections.abc import Mapping, Sequence

import numpy as np

from common.errors import InputError
from common.game.network import Array, Network
from femtobed.scenarios.axes import under_links
from femtobed.scenarios.keys import BY_CHANNEL, GAINS
from femtobed.scenarios.values import Values, check_size, shape_text


def count_cells(
    given: Sequence[Values], names: Sequence[str] | None, channels: int | None = None
) -> int:
    """The number of cells, on which all the values must agree."""
    sized = [values for values in given if values.numbers.ndim]
    if channels:  # The noise may be given for each channel, so it says least about the cells.
        sized.sort(key=lambda values: values.key.quantity == "noise")
    cells, witness = 1 if names is None else len(names), "the list of names"
    if names is None and sized:
        first = sized[0]
        cells, witness = first.numbers.shape[-1 if channels else 0], first.source
    for values in sized:
        if channels and values.key.quantity in BY_CHANNEL:
            _check_by_channel(values, cells, channels, witness)
        else:
            _check_by_cell(values, cells, witness)
    return cells


def _check_by_cell(values: Values, cells: int, witness: str) -> None:
    shape, may_be_dense = values.numbers.shape, values.key.quantity == "gain_to_hbs"
    if shape != (cells,) and not (may_be_dense and shape == (cells, cells)):
        wanted = f"{cells}, or {cells} × {cells} for a dense network" if may_be_dense else cells
        hint = " If the first axis is of channels, set channels."
        raise InputError(
            f"{values.source}: the shape is {shape_text(shape)}, but there are {cells} cells "
            f"(from {witness}). Give {wanted} values."
            f"{hint * (len(shape) > 1 and values.key.quantity in BY_CHANNEL)}{_or_axes(values)}"
        )


def _check_by_channel(values: Values, n: int, c: int, witness: str) -> None:
    shape, quantity = values.numbers.shape, values.key.quantity
    fitting: list[tuple[int, ...]] = [(n,), (1, n), (c, n), (c, 1)]
    wanted = f"{n} values, or {c} × {n} with a row for each channel"
    if quantity == "gain_to_hbs":
        fitting += [(n, n), (c, 1, n), (1, n, n), (c, n, n)]
        wanted += f"; or for a dense network {n} × {n}, or {c} × {n} × {n} with the channels first"
    elif quantity == "noise":
        fitting.append((c,))
    if shape not in fitting:
        raise InputError(
            f"{values.source}: the shape is {shape_text(shape)}, but there are {c} channels and "
            f"{n} cells (from {witness}). Give {wanted}.{_or_axes(values, c)}"
        )
    if c == n > 1 and quantity == "gain_to_hbs" and shape == (n, n):
        raise InputError(
            f"{values.source}: with {c} channels and {n} cells, a row of this {n} × {n} matrix "
            f"could be a channel or an HBS. Give {c} × {n} × {n} for a dense network, or {c} × 1 × "
            f"{n} for a sparse one. In a table, label the rows."
        )
    if c == n and quantity == "noise" and shape == (n,) and len(set(values.numbers)) > 1:
        raise InputError(
            f"{values.source}: with {c} channels and {n} cells, these {n} values could be for "
            f"either. Give 1 × {n} for the cells, or {c} × 1 for the channels."
        )


def check_protected_gain(gain: Values, cells: int, channels: int | None) -> None:
    """It has at least two axes, of which the last but one is the receivers'."""
    shape = gain.numbers.shape
    if shape[-1] != cells or shape[:-2] not in ((), (1,), (channels,)):
        by_channel = f", or {channels} × M × {cells} with the channels first" if channels else ""
        raise InputError(
            f"{gain.source}: the shape is {shape_text(shape)}, but there are {cells} cells and "
            f"{channels or 'no'} channels. Give M × {cells}, with a row for each receiver"
            f"{by_channel}.{_or_axes(gain, channels or 0)}"
        )


def _or_axes(values: Values, channels: int = 0) -> str:
    if values.numbers.ndim < 3 or values.key.quantity not in GAINS:
        return ""
    return f" Or keep the array as it is. {under_links(values.numbers.shape, (), channels)}"


def unmistakable(gain_to_hbs: Array) -> Array:
    """The C × N direct gains of a sparse network, in a shape that no dense one has."""
    channels, cells = gain_to_hbs.shape
    return gain_to_hbs[:, None] if channels == cells > 1 else gain_to_hbs


def network_from(
    arrays: Mapping[str, Array],
    cells: int,
    channels: int | None,
    protected_gain: Array | None,
    limits_band: bool,
) -> Network:
    """The network of linear arrays whose shapes have been checked. Its own are read-only."""
    direct, noise, cross = arrays["gain_to_hbs"], arrays["noise"], None
    is_square = direct.shape[-2:] == (cells, cells)
    if is_square and not (direct.ndim == 2 and channels == cells):
        cross, direct = np.ascontiguousarray(direct), direct.diagonal(0, -2, -1).copy()
        cross[..., range(cells), range(cells)] = 0.0
    elif direct.ndim == 3:
        direct = direct[:, 0]
    if noise.ndim == 1 and len(noise) != cells:
        noise = noise[:, None]

    has_several_limits = channels is not None or protected_gain is not None
    shape = (channels or 1, cells) if has_several_limits else (cells,)
    if has_several_limits:
        protected_gain = np.empty((0, cells)) if protected_gain is None else protected_gain
        receivers = protected_gain.shape[-2]
        check_size((shape[0], 1 + receivers, cells), "channels × receivers × cells")
        protected_gain = _spread(protected_gain, (shape[0], receivers, cells))
    if cross is not None:
        check_size((*shape, cells), "gain_to_hbs")
        cross = _spread(cross, (*shape, cells))
    return Network(
        _spread(arrays["utility"], (cells,)),
        _spread(arrays["gain_to_mbs"], shape),
        _spread(direct, shape),
        _spread(noise, shape),
        _spread(arrays["max_power"], (cells,)),
        cross,
        protected_gain,
        limits_band and has_several_limits,
    )


def _spread(array: Array, shape: tuple[int, ...]) -> Array:
    full = np.ascontiguousarray(array) if array.shape == shape else np.full(shape, array)
    full.flags.writeable = False
    return full
