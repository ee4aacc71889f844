"""Which options go with one limit, with several, and with cross prices."""

from collections.abc import Mapping
from dataclasses import replace

from common.errors import InputError
from common.protocol.plugins import has_method
from common.protocol.settings import OPTIONS, Settings

_SEVERAL = "this scenario has several limits"
FOR_SEVERAL = ("newton", "quasi-newton")


def check_objective(pricing: str, objective: str | None) -> None:
    """With several limits."""
    if pricing == "uniform" and objective == "revenue":
        raise InputError(
            f"--objective revenue scans a single price, and {_SEVERAL}. Leave it out, or use "
            "--pricing nonuniform, which earns the most."
        )


def check_cross_prices(settings: Settings) -> None:
    clashes = {
        "--search central, which plans for the cross gains itself": settings.search == "central",
        "--objective revenue: with them, uniform prices clear": (
            settings.objective_in_effect == "revenue"
        ),
        f"--assume {settings.assume}: the cells hear the real tones": settings.assume != "coupled",
        "--response: a follower of your own sends no tone": settings.response,
        "--external: its power would be recorded without its tone": settings.external,
    }
    _refuse("--cross-prices", clashes)


def check_tracking(settings: Settings) -> None:
    if settings.duration is None:
        for name in ("coherence", "slot", "outage", "channel"):
            if getattr(settings, name) != OPTIONS[name].default:
                raise InputError(
                    f"--{name} is for a channel that moves on a clock. Add --duration."
                )
        return
    clashes = {
        "--blocks, whose channel waits for each search": settings.blocks,
        "--search: the MBS steers, and no search ends": settings.search != Settings.search,
        "--objective revenue: the MBS steers to the limit": (
            settings.objective_in_effect == "revenue"
        ),
        "--external: the oracle could not count its revenue": settings.external,
    }
    _refuse("--duration", clashes)


def check_radio(settings: Settings, has_several: bool, in_process: bool) -> None:
    if settings.duration is None:
        raise InputError("--radio: real air does not wait for a search. Add --duration.")
    simulated = ("oracle", "channel", "measurement_error_db", "gain_error_db")
    clashes = {
        "--in-process: real air knows no virtual time": in_process,
        "several limits or channels: a radio has one power and one reading": has_several,
        "--cross-prices: a radio sends no tone": settings.cross_prices,
        "--external: that cell's radio could not be silenced": settings.external,
    } | {
        f"{OPTIONS[name].flag}, which simulates what radios have for real": getattr(settings, name)
        for name in simulated
    }
    _refuse("--radio", clashes)


def _refuse(flag: str, clashes: Mapping[str, object]) -> None:
    for clash, is_given in clashes.items():
        if is_given:
            raise InputError(f"{flag} does not go with {clash}. Drop one.")


def check_imperfections(settings: Settings) -> None:
    if settings.external and any(settings.imperfections):
        raise InputError(
            "--external does not go with errors or power steps: someone else's HBS would not apply "
            "them. Drop one."
        )
    scans = settings.objective_in_effect == "revenue" and settings.search != "central"
    if scans and (settings.measurement_error_db or settings.power_step_db):
        raise InputError(
            "--objective revenue compares the revenues of nearby prices, which noisy readings and "
            "power steps swamp. Leave it out, or add --search central."
        )


def fitted_to_one_channel(settings: Settings) -> Settings:
    """One channel may name a search for several limits. On one price, each is the secant method."""
    return replace(settings, search="secant") if settings.search in FOR_SEVERAL else settings


def fitted_to_limits(settings: Settings, has_several: bool, dense: bool) -> Settings:
    """The settings with the defaults that suit the scenario, or an error if one cannot."""
    search = settings.search
    if not has_several:
        if search in FOR_SEVERAL:
            raise InputError(
                f"--search {search} is for several limits, and this scenario has one. Leave it out."
            )
        return settings
    check_objective(settings.pricing, settings.objective)
    if search in ("bisection", "subgradient"):
        raise InputError(f"--search {search} moves a single price, and {_SEVERAL}. Leave it out.")
    if "search" in settings.plugins and not has_method(search, "next_prices"):
        raise InputError(
            f"--search: {search} moves a single price, and {_SEVERAL}. Give it a method "
            "next_prices. See docs/extending.md."
        )
    if search == "newton" and settings.feedback == "measured":
        raise InputError(
            "--search newton needs the cells' slopes, and under --feedback measured they report "
            "nothing. Use --search quasi-newton."
        )
    if settings.start_price is not None:
        raise InputError(f"--start-price is a single price, and {_SEVERAL}. Leave it out.")
    if settings.external:
        raise InputError(
            f"--external is for a single limit, and {_SEVERAL}. Start every node by hand instead."
        )
    if search == Settings.search and not settings.duration:
        has_slopes = settings.feedback != "measured" and settings.response is None
        if settings.cross_prices and dense:  # Slopes at fixed tolls fit only a single step.
            has_slopes = settings.feedback == "quoted"
        search = "newton" if has_slopes else "quasi-newton"
    objective = "clearing" if search == "central" else settings.objective
    return replace(settings, search=search, objective=objective)
