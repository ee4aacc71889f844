"""Every constant of the layouts. This module is light, so that `--help` is quick.

"Assumed" marks a default that no source at hand confirmed, or that the models leave open.
"""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from common.errors import InputError


def _number(default: float | None, help: str, least: float = 0.0, most: float = 1e6) -> Any:
    whole = default is None or isinstance(default, int)
    return field(default=default, metadata={"help": help, "range": (least, most), "whole": whole})


def _decibels(default: float, help: str) -> Any:
    return _number(default, help, -200.0, 200.0)


def _spread(default: float, help: str) -> Any:
    return _number(default, help, 0.0, 30.0)


@dataclass(frozen=True, kw_only=True)
class Layout:
    seed: int = _number(0, "The drop.", 0, 2**63 - 1)
    bandwidth_mhz: float = _number(10.0, "Sets the noise (assumed).", 1e-3)
    hbs_noise_figure_db: float = _decibels(8.0, "(assumed)")
    mbs_noise_figure_db: float = _decibels(5.0, "Sets the MBS's noise.")
    limit_over_noise_db: float = _decibels(0.0, "Q over the MBS's noise (assumed).")
    mbs_antenna_gain_dbi: float = _decibels(14.0, "Towards every user.")
    max_power_dbm: float = _decibels(23.0, "A user's peak power.")
    channels: int | None = _number(None, "Split the band into channels that fade apart.", 1, 256)
    indoor_delay_spread_ns: float = _number(30.0, "With channels: to an HBS (assumed).")
    outdoor_delay_spread_ns: float = _number(300.0, "With channels: to a mast (assumed).")
    receivers: int = _number(0, "To protect besides the MBS.", 0, 255)
    receiver_distance_m: float = _number(
        100.0, "From the site's edge to them (assumed).", 10.0, 5e3
    )

    @property
    def most_cells(self) -> int:
        """Of any drop."""
        return int(vars(self)["cells"])

    def __post_init__(self) -> None:
        for parameter in fields(self):
            value: Any = getattr(self, parameter.name)
            (least, most), whole = parameter.metadata["range"], parameter.metadata["whole"]
            if value is None and parameter.default is None:
                continue
            is_number = isinstance(value, Integral if whole else Real)
            if not (is_number and math.isfinite(value) and least <= value <= most):
                raise InputError(
                    f"--{parameter.name.replace('_', '-')}: {value!r} cannot be used. Give a "
                    f"{'whole ' * whole}number from {least:,} to {most:,}."
                )


@dataclass(frozen=True, kw_only=True)
class Homes(Layout):
    outer_wall_db: float = _spread(20.0, "The loss of an outer wall.")
    mbs_shadowing_db: float = _spread(8.0, "To the MBS.")
    own_shadowing_db: float = _spread(4.0, "To a user's own HBS (assumed).")
    cross_shadowing_db: float = _spread(8.0, "To other HBSs (assumed).")
    least_hbs_distance_m: float = _number(3.0, "From a user to any HBS (assumed).", 0.1)
    least_mbs_distance_m: float = _number(35.0, "From a home to the MBS (assumed).", 1.0)


@dataclass(frozen=True, kw_only=True)
class Suburban(Homes):
    """Detached houses scattered over one macrocell (TR 36.814, 2 GHz)."""

    cells: int = _number(20, "Houses with a femtocell.", 1, 10**6)
    site_distance_m: float = _number(500.0, "Between macro sites.", 1.0, 50_000.0)
    house_m: float = _number(12.0, "The side of a house (assumed).", 5.0)
    plot_m: float = _number(18.0, "The side of a house's plot (assumed).", 10.0)


@dataclass(frozen=True, kw_only=True)
class DualStripe(Homes):
    """A block of flats: two stripes of two rows, across a street (TR 36.814, 2 GHz)."""

    cells: int | None = _number(None, "Active femtocells; else drawn from the ratios.", 1, 10**6)
    deployment_ratio: float = _number(0.2, "The share of flats with a femtocell.", 0.0, 1.0)
    activation_ratio: float = _number(0.5, "The share of those that are active.", 0.0, 1.0)
    floors: int = _number(6, "(assumed)", 1, 200)
    flats_per_row: int = _number(10, "Along a stripe.", 1, 1_000)
    flat_m: float = _number(10.0, "The side of a flat.", 1.0, 100.0)
    street_m: float = _number(10.0, "Between the stripes.", 0.1, 1_000.0)
    floor_m: float = _number(3.0, "The height of a floor.", 1.0, 100.0)
    inner_wall_db: float = _spread(5.0, "The loss of a wall between flats.")
    distance_m: float = _number(150.0, "From the MBS to the block's centre (assumed).", 1.0, 1e5)

    @property
    def most_cells(self) -> int:
        return self.cells or 4 * self.floors * self.flats_per_row


@dataclass(frozen=True, kw_only=True)
class Office(Layout):
    """One office floor with a grid of HBSs, under an urban macrocell (TR 38.901)."""

    cells: int = _number(12, "HBSs on the ceiling (assumed).", 1, 10**6)
    frequency_ghz: float = _number(3.5, "(assumed)", 0.5, 100.0)
    length_m: float = _number(120.0, "Of the floor (assumed).", 1.0, 1e4)
    width_m: float = _number(50.0, "Of the floor (assumed).", 1.0, 1e4)
    distance_m: float = _number(100.0, "From the MBS to the nearest wall (assumed).", 10.0, 5e3)
    most_indoor_m: float = _number(25.0, "Of the path to the MBS that loses 0.5 dB a metre.")
    mbs_height_m: float = _number(25.0, "Above the ground.", 2.0, 500.0)
    hbs_height_m: float = _number(3.0, "Above the floor.", 1.0, 100.0)
    user_height_m: float = _number(1.5, "Above the floor.", 1.1, 22.5)
    mbs_los_probability: float = _number(0.0, "Of line of sight outdoors (assumed).", 0.0, 1.0)
    mbs_shadowing_db: float = _spread(7.0, "To the MBS.")
    wall_spread_db: float = _spread(4.4, "Of the outer wall's loss.")
    los_shadowing_db: float = _spread(3.0, "Indoors, in line of sight.")
    nlos_shadowing_db: float = _spread(8.03, "Indoors, out of sight.")


LAYOUTS: dict[str, type[Suburban | DualStripe | Office]] = {
    "suburban": Suburban,
    "dual-stripe": DualStripe,
    "office": Office,
}
