"""The tables in messages, each packed and unpacked here alone. docs/protocol.md has their rows.
A plain list of numbers, one for each limit, needs only `pack_floats`.

On the wire a table has a row for each cell. In a `Network`, the cells are the last axis instead.
A table that the game could not use raises `Dropped`.
"""

from collections.abc import Iterable, Mapping
from math import prod
from typing import NamedTuple

import numpy as np

from common.game.limits.demand import LEAST_CHARGE
from common.game.limits.shape import Shape
from common.game.limits.slopes import slope_count, slopes_from
from common.game.network import Array, Indices, Network
from common.game.per_cell import PerCell
from common.game.pricing import PRICE_RANGE
from common.wire.codec import Dropped, pack_floats, unpack_floats, unpack_per_cell, unpack_signed
from common.wire.messages import Grant, Totals

_SMALLEST, _LARGEST = 1e-60, 1e60
"""The range of a gain, a noise or a utility. Products of a few of them stay finite."""


def _rows(cells: int, *figures: Array | None) -> bytes:
    stacked = [each.reshape(-1, cells) for each in figures if each is not None]
    return pack_floats(np.concatenate(stacked).T)


def _cut(table: bytes, cells: int, groups: Iterable[Indices | slice]) -> list[bytes]:
    """The rows of each group of the cells."""
    size = len(table) // cells
    return [
        table[each.start * size : each.stop * size]
        if type(each) is slice
        else np.frombuffer(table, "<f8").reshape(cells, -1)[each].tobytes()
        for each in groups
    ]


def _figures(table: Array, *shapes: tuple[int, ...]) -> list[Array]:
    """The first figures of a table, given the shape that each has for one cell."""
    ends = np.cumsum([prod(shape) for shape in shapes])
    columns = np.split(np.ascontiguousarray(table[:, : ends[-1]].T), ends[:-1])
    return [each.reshape(*shape, len(table)) for each, shape in zip(columns, shapes, strict=True)]


def _by_receiver(protected_gain: Array | None) -> Array | None:
    return None if protected_gain is None else protected_gain.swapaxes(0, 1)


def _by_channel(protected_gain: Array, shape: Shape) -> Array | None:
    return protected_gain.swapaxes(0, 1) if shape.per_cell else None


# Gains


class Sounding(NamedTuple):
    """What an HBS can measure of its cells' gains."""

    gain_to_mbs: Array
    direct_gain: Array
    protected_gain: Array | None
    cross_gain: Array | None = None
    """The gains from every user, if they were asked for. The HBS only passes them on."""


def pack_gains(gains: Sounding, groups: Iterable[Indices | slice]) -> list[bytes]:
    """A table for each group of the cells."""
    to_mbs, direct, protected, cross = gains
    cells = to_mbs.shape[-1]
    return _cut(_rows(cells, to_mbs, direct, _by_receiver(protected), cross), cells, groups)


def unpack_gains(data: bytes, cells: int, shape: Shape) -> Sounding:
    width, own_width = len(data) // (8 * cells), (shape.receivers + 1) * shape.channels
    if width < own_width:
        raise Dropped("invalid")
    table = unpack_floats(data, cells * width, below=_LARGEST).reshape(cells, width).T
    own = table[:own_width].copy().reshape(-1, *shape.per_cell, cells)
    if (needed := own[:2].ravel())[needed.argmin()] <= _SMALLEST:
        raise Dropped("invalid")
    return Sounding(own[0], own[1], _by_channel(own[2:], shape), table[own_width:])


# State


def state_columns(shape: Shape, heard_cells: int) -> int:
    """The numbers in each cell's row of a State that has the cross gains from so many cells."""
    return 2 + shape.channels * (2 + shape.receivers + heard_cells)


def pack_state(own: Network, cross_gain: Array | None) -> bytes:
    figures = own.utility, own.gain_to_mbs, own.direct_gain, own.noise, own.max_power
    return _rows(len(own), *figures, _by_receiver(own.protected_gain), cross_gain)


def unpack_state(data: bytes, cells: int, heard_cells: int, shape: Shape) -> Array:
    width, peak_power = state_columns(shape, heard_cells), 1 + 3 * shape.channels
    table = unpack_floats(data, cells * width, below=None).reshape(cells, width)
    finite = np.delete(table, peak_power, axis=1)
    if table[:, : peak_power + 1].min() < _SMALLEST or finite.max() > _LARGEST:
        raise Dropped("invalid")
    return table


def surveyed_network(
    states: Mapping[int, Array], groups: Mapping[int, Indices], shape: Shape
) -> tuple[Network, Indices]:
    """The network of the cells that answered, and which they are, in the scenario's order."""
    cells = np.concatenate([groups[link] for link in states])
    order = cells.argsort()
    table, cells = np.concatenate(list(states.values()))[order], cells[order]
    each, cross = shape.per_cell, None
    utility, to_mbs, direct, noise, peak, protected = _figures(
        table, (), each, each, each, (), (shape.receivers - 1, *each)
    )
    if (heard := table[:, state_columns(shape, 0) :]).size:
        by_channel = np.moveaxis(heard.reshape(len(cells), *each, -1), 0, -2)
        cross = np.ascontiguousarray(by_channel[..., cells])
    figures = utility, to_mbs, direct, noise, peak, cross, _by_channel(protected, shape)
    return Network(*figures, limits_band=shape.band), cells


# Prices, tariffs and totals


def unpack_prices(data: bytes, shape: Shape) -> Array | float:
    """The base price of one limit, or a price for each of several."""
    prices = unpack_floats(data, shape.limits)
    if prices.max() >= PRICE_RANGE[1] or (not shape.per_cell and prices[0] <= PRICE_RANGE[0]):
        raise Dropped("invalid")
    return prices if shape.per_cell else float(prices[0])


def pack_tariff(prices: Array) -> bytes:
    return pack_floats(np.where(prices > 0, prices, LEAST_CHARGE).T)


def unpack_tariff(data: bytes, cells: int, shape: Shape) -> Array:
    prices = unpack_floats(data, cells * shape.channels, below=None)
    if prices.min() < PRICE_RANGE[0]:
        raise Dropped("invalid")
    return prices.reshape(cells, *shape.per_cell).T


def unpack_caps(data: bytes, shape: Shape) -> Array:
    """A column with a row for each limit."""
    if not (caps := unpack_floats(data, shape.limits)).all():
        raise Dropped("invalid")
    return caps[:, None]


def pack_allotment(powers: Array, grants: Array) -> bytes:
    return _rows(grants.shape[-1], powers, grants)


def unpack_allotment(data: bytes, cells: int, shape: Shape) -> tuple[Array, Array]:
    """The powers, C × N, and the grants, K × N. One or the other may be infinite for a cell."""
    width = shape.channels + shape.limits
    table = unpack_floats(data, cells * width, below=None).reshape(cells, width)
    powers, grants = _figures(table, (shape.channels,), (shape.limits,))
    is_unbounded = (powers.max(axis=0) > _LARGEST) & (grants.max(axis=0) > _LARGEST)
    if is_unbounded.any():
        raise Dropped("invalid")
    return powers, grants


def unpack_grant(message: Grant, shape: Shape) -> tuple[Array, Array]:
    """The factors and the extras, each as a column with a row for each limit."""
    factors, extras = (unpack_floats(data, shape.limits)[:, None] for data in message[:2])
    return factors, extras


def unpack_totals(
    message: Totals, cells: int, shape: Shape, has_slopes: bool
) -> tuple[Array, Array | None]:
    totals = unpack_floats(message.totals, shape.limits)
    if not has_slopes:
        return totals, None
    numbers = unpack_signed(message.slopes, slope_count(shape, cells))
    return totals, slopes_from(shape, cells, totals, numbers)


# Slots: a Transmit has powers and perhaps tones, and a Heard interference and perhaps tolls.


def pack_slot(watts: PerCell, tones: Array | None = None) -> bytes:
    if tones is not None:
        return _rows(tones.shape[-1], watts, tones)
    return pack_floats(watts if type(watts) is float else watts.T)


def pack_slots(watts: Array, tones: Array | None, groups: Iterable[Indices | slice]) -> list[bytes]:
    """`pack_slot` for each group of the cells."""
    return _cut(pack_slot(watts, tones), watts.shape[-1], groups)


def unpack_slot(data: bytes, cells: int, shape: tuple[int, ...]) -> tuple[PerCell, Array | None]:
    """`shape` is that of one cell's powers. Only its length tells whether a table has tones."""
    if not shape and len(data) == 8 * cells:
        return unpack_per_cell(data, cells), None
    figures = 2 if len(data) == 16 * cells * prod(shape) else 1
    table = unpack_floats(data, figures * cells * prod(shape)).reshape(cells, -1).T
    watts, *tones = table.reshape(figures, *shape, cells)
    return watts, tones[0] if tones else None


def with_prices(slot: bytes, prices: Array) -> bytes:
    """On moving air the prices follow the powers, so that the oracle can count the revenue."""
    return slot + pack_floats(np.where(prices < np.inf, prices, 0.0).T)


def split_off_prices(data: bytes, cells: int, shape: tuple[int, ...]) -> tuple[bytes, Array]:
    split = max(len(data) - 8 * (count := cells * prod(shape)), 0)
    return data[:split], unpack_floats(data[split:], count).reshape(cells, *shape).T
