"""Decibels and bits, which are for files and people. Inside, all is in watts and nats."""

import math

import numpy as np

from common.game.network import Array

DBM_OFFSET = 30.0
BITS_PER_NAT = 1 / math.log(2)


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
