"""Where each layout puts its cells, and the losses between them. The MBS stands at the origin."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from common.errors import InputError
from common.game.network import Array, Indices
from femtobed.scenarios.layouts import path_loss
from femtobed.scenarios.layouts.parameters import DualStripe, Homes, Office, Suburban

_ORIGIN = np.zeros(2)


class Drop(NamedTuple):
    """Positions are N × 3, and losses are in dB with their shadowing."""

    hbs: Array
    user: Array
    loss_to_mbs: Array
    loss: Callable[[Indices, Indices], Array]
    """To these HBSs from these users. The two index arrays are broadcast together."""
    loss_to: Callable[[Array, Generator], Array]
    """From every user to a mast like the MBS's, which stands outdoors at this x and y."""
    centre: tuple[float, float]
    radius: float
    """Of the circle that the site lies in."""


def suburban(layout: Suburban, random: Generator) -> Drop:
    side, pitch = layout.house_m, max(layout.plot_m, layout.house_m)
    radius = layout.site_distance_m / math.sqrt(3)
    axis = pitch * np.arange(-(radius // pitch), radius // pitch + 1)
    plots = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    reach = np.hypot(*plots.T)
    plots = plots[(reach >= layout.least_mbs_distance_m + pitch / math.sqrt(2)) & (reach <= radius)]
    _check_room(layout.cells, len(plots), "plots", "--site-distance-m")
    centres = random.choice(plots, layout.cells, replace=False)
    centres += random.uniform(-0.5, 0.5, centres.shape) * (pitch - side)
    corners = np.column_stack((centres - side / 2, np.zeros(layout.cells)))
    hbs, user = _move_in(layout, corners, side, random)

    def loss(to: Indices, of: Indices) -> Array:
        path = hbs[to, :2] - user[of, :2]
        ground, apart = np.linalg.norm(path, axis=-1), to != of
        inside = _share_inside(user[of, :2] - centres[of], path, side / 2)
        inside += apart * _share_inside(hbs[to, :2] - centres[to], -path, side / 2)
        distance = np.maximum(ground, layout.least_hbs_distance_m)
        mean = path_loss.between_homes(distance, inside * ground, apart)
        mean += apart * 2 * layout.outer_wall_db
        return mean + _shadowing(layout, apart, random)

    loss_to = partial(_loss_from_homes, layout, user)
    return Drop(hbs, user, loss_to(_ORIGIN, random), loss, loss_to, (0, 0), radius + pitch)


def dual_stripe(layout: DualStripe, random: Generator) -> Drop:
    flat, street, length = layout.flat_m, layout.street_m, layout.flats_per_row * layout.flat_m
    if layout.distance_m - length / 2 < layout.least_mbs_distance_m:
        least = layout.least_mbs_distance_m + length / 2
        raise InputError(f"--distance-m: the block is too near the MBS. Give at least {least:g}.")
    west = layout.distance_m - length / 2
    xs = west + flat * np.arange(layout.flats_per_row)
    ys = [-street / 2 - 2 * flat, -street / 2 - flat, street / 2, street / 2 + flat]
    zs = layout.floor_m * np.arange(layout.floors)
    flats = np.stack(np.meshgrid(zs, ys, xs, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    active = layout.deployment_ratio * layout.activation_ratio
    cells = layout.cells or max(int(random.binomial(len(flats), active)), 1)
    _check_room(cells, len(flats), "flats", "--floors")
    corners = flats[np.sort(random.choice(len(flats), cells, replace=False))]
    hbs, user = _move_in(layout, corners, flat, random)
    column = np.rint((corners[:, 0] - west) / flat)
    north, at_the_back = corners[:, 1] > 0, ~np.isin(corners[:, 1], ys[1:3])

    def loss(to: Indices, of: Indices) -> Array:
        path, across = hbs[to] - user[of], north[to] != north[of]
        ground = np.hypot(path[..., 0], path[..., 1])
        # How many street widths the path spans from north to south, and so where it is outside.
        span = np.maximum(np.abs(path[..., 1]), street)

        def walls_to_street(cell: Indices, at: Array, sign: int) -> Array:
            exit_x = at[cell, 0] + sign * path[..., 0] * (np.abs(at[cell, 1]) - street / 2) / span
            walls: Array = np.abs((exit_x - west) // flat - column[cell]) + at_the_back[cell]
            return walls

        walls = np.where(
            across,
            walls_to_street(of, user, 1) + walls_to_street(to, hbs, -1),
            np.abs(column[to] - column[of]) + (at_the_back[to] != at_the_back[of]),
        )
        distance = np.maximum(np.linalg.norm(path, axis=-1), layout.least_hbs_distance_m)
        mean = path_loss.between_homes(distance, ground * (1 - across * street / span), across)
        mean += path_loss.through_floors(np.rint(np.abs(path[..., 2]) / layout.floor_m))
        mean += walls * layout.inner_wall_db + across * 2 * layout.outer_wall_db
        return mean + _shadowing(layout, to != of, random)

    loss_to = partial(_loss_from_homes, layout, user)
    site = (layout.distance_m, 0), math.hypot(length / 2, street / 2 + 2 * flat)
    return Drop(hbs, user, loss_to(_ORIGIN, random), loss, loss_to, *site)


def office(layout: Office, random: Generator) -> Drop:
    cells, ghz = layout.cells, layout.frequency_ghz
    rows = min(max(round(math.sqrt(cells * layout.width_m / layout.length_m)), 1), cells)
    columns = math.ceil(cells / rows)
    area = np.array([layout.length_m / columns, layout.width_m / rows])
    corners = np.column_stack(np.divmod(np.arange(cells), rows)) * area
    corners += layout.distance_m, -layout.width_m / 2
    spots = corners + random.random((cells, 2)) * area
    hbs = np.column_stack((corners + area / 2, np.full(cells, layout.hbs_height_m))).round(3)
    user = np.column_stack((spots, np.full(cells, layout.user_height_m))).round(3)

    centre = (layout.distance_m + layout.length_m / 2, 0.0)
    half = np.array([layout.length_m, layout.width_m]) / 2

    def loss_to(mast: Array, random: Generator) -> Array:
        path = mast - user[:, :2]
        reach, heights = np.hypot(*path.T), (layout.mbs_height_m, layout.user_height_m)
        in_sight = random.random(cells) < layout.mbs_los_probability
        mean = path_loss.urban_macro(reach, ghz, *heights, in_sight)
        indoors = reach * _share_inside(user[:, :2] - centre, path, half)
        mean += path_loss.into_building(np.minimum(indoors, layout.most_indoor_m), ghz)
        spread = math.hypot(layout.mbs_shadowing_db, layout.wall_spread_db)
        return mean + random.normal(0, spread, cells)

    def loss(to: Indices, of: Indices) -> Array:
        ground = np.linalg.norm(hbs[to, :2] - user[of, :2], axis=-1)
        los = random.random(ground.shape) < path_loss.office_los_probability(ground)
        mean = path_loss.indoor_office(ground, ghz, layout.hbs_height_m, layout.user_height_m, los)
        spread = np.where(los, layout.los_shadowing_db, layout.nlos_shadowing_db)
        return mean + random.normal(0, spread)

    return Drop(hbs, user, loss_to(_ORIGIN, random), loss, loss_to, centre, math.hypot(*half))


def _share_inside(start: Array, path: Array, half: Array | float) -> Array:
    """The share of a path that lies in the building, from whose centre `start` is measured."""
    to_wall = half - np.sign(path) * start
    share: Array = np.minimum((to_wall / np.maximum(np.abs(path), 1e-9)).min(axis=-1), 1.0)
    return share


def _check_room(cells: int, room: int, what: str, option: str) -> None:
    if cells > room:
        raise InputError(f"--cells: there are only {room:,} {what}. Lower it, or raise {option}.")


def _move_in(layout: Homes, corners: Array, side: float, random: Generator) -> tuple[Array, Array]:
    """An HBS and its user anywhere in each home, but not too close together."""
    if layout.least_hbs_distance_m > side / 2:
        raise InputError(f"--least-hbs-distance-m: give at most half of a home, {side / 2:g}.")
    size = np.array([side, side, 0.0])
    hbs, user = corners + random.random(corners.shape) * size, np.empty_like(corners)
    unplaced = np.ones(len(corners), bool)
    while unplaced.any():
        user[unplaced] = corners[unplaced] + random.random((unplaced.sum(), 3)) * size
        unplaced = np.linalg.norm(user - hbs, axis=1) < layout.least_hbs_distance_m
    return hbs.round(3), user.round(3)


def _loss_from_homes(layout: Homes, user: Array, mast: Array, random: Generator) -> Array:
    mean = path_loss.outdoors(np.hypot(*(user[:, :2] - mast).T)) + layout.outer_wall_db
    return mean + random.normal(0, layout.mbs_shadowing_db, len(user))


def _shadowing(layout: Homes, cross: path_loss.Mask, random: Generator) -> Array:
    return random.normal(0, np.where(cross, layout.cross_shadowing_db, layout.own_shadowing_db))
