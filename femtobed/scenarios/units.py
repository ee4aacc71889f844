"""Decibels. They exist only where files and people are; everything inside is linear, in watts."""

import math

import numpy as np

from common.game.network import Array

DBM_OFFSET = 30.0


def from_db(decibels: Array) -> Array:
    with np.errstate(over="ignore"):
        return 10 ** (decibels / 10)


def to_db(linear: Array) -> Array:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(linear)


def from_dbm(dbm: float) -> float:
    return float(from_db(np.asarray(dbm - DBM_OFFSET)))


def to_dbm(watts: float) -> float:
    return 10 * math.log10(watts) + DBM_OFFSET if watts > 0 else -math.inf
