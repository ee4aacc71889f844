"""Quantities as people read them, in the terminal and in the report alike."""

from common.scenario.units import to_dbm


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:,.2f} s"


def power(watts: float, dbm: bool) -> str:
    return f"{to_dbm(watts):.2f} dBm" if dbm else f"{watts:.6g} W"


def times(ratio: float) -> str:
    """A multiple of the limit, with no exponent until it is huge."""
    return f"{ratio:,.0f}" if 1_000 <= ratio < 1e9 else f"{ratio:.4g}"
