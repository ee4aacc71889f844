"""Quantities as people read them, in the terminal and in the report alike."""

from common.scenario.units import to_dbm


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:,.2f} s"


def power(watts: float, dbm: bool) -> str:
    return f"{to_dbm(watts):.2f} dBm" if dbm else f"{watts:.6g} W"
