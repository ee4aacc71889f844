"""The settings of a run. This module is light, so that `--help` is quick.

Each option is declared here, once. Its flag, its check, its word in a scheme, its place in a
record's command and `help(femtobed.run)` all follow. A test says what to add to `RunOptions`, which
is for type checkers, and to docs/reference.md.
"""

from dataclasses import dataclass

from common.errors import InputError
from common.protocol.backhaul import PROFILES, Backhaul, parse_backhaul
from common.protocol.option import Heading, option, options_of

PRICINGS = ("uniform", "nonuniform")
SEARCHES = ("secant", "bisection", "subgradient", "central", "newton", "quasi-newton", "steering")
FEEDBACKS = ("reported", "measured", "quoted")
OBJECTIVES = ("revenue", "clearing")
ASSUMPTIONS = ("coupled", "ideal", "worst")
LIVE_BASELINES = (
    *("iap", "equal-share", "equal-grants", "fractional", "full-power"),
    *("wmmse", "greedy"),
)
BASELINES = (*LIVE_BASELINES, "optimum")
UTILITY_FUNCTIONS = ("rate", "proportional", "balanced")

DEFAULT_TOLERANCE = 1e-6
DEFAULT_LEASE = 3.0
DEFAULT_PROCESSES = 128
MAX_PROCESSES = 4_000
_USUAL_SLOT_MS = 10.0


@dataclass(frozen=True)
class Settings:
    """Everything about a run but its scenario. Each field is an option of `femtobed run`."""

    pricing: str = option(
        "uniform",
        "One price for all cells, or a price for each.",
        heading=Heading.SCHEME,
        choices=PRICINGS,
        in_scheme=True,
        also_in=("mbs",),
    )
    search: str = option(
        "secant",
        "How the MBS finds the price: by trying prices on the cells, or (central) by collecting "
        "their gains and computing it. With several limits, newton takes the place of secant, or "
        "quasi-newton if the MBS learns only the totals. With --duration, or with --cross-prices "
        "and no quotes, steering does.",
        heading=Heading.SCHEME,
        choices=SEARCHES,
        own_class=True,
        in_scheme=True,
        also_in=("mbs",),
    )
    feedback: str = option(
        "reported",
        "How the MBS learns the interference. Cells transmit and report; or the MBS measures the "
        "total; or cells quote first, so that no slot exceeds the limit while the channel holds "
        "still.",
        heading=Heading.SCHEME,
        choices=FEEDBACKS,
        in_scheme=True,
        also_in=("mbs",),
    )
    assume: str = option(
        "coupled",
        "The cross interference that solve, or a central MBS, plans for: what it really is, none, "
        "or the scenario's bound.",
        heading=Heading.SCHEME,
        choices=ASSUMPTIONS,
        in_scheme=True,
        also_in=("mbs",),
    )
    objective: str | None = option(
        None,
        "What a uniform price is for: the most revenue within the limit, or a total that meets it.",
        heading=Heading.SCHEME,
        default_text="revenue for solve and central, clearing for bargaining",
        choices=OBJECTIVES,
        in_scheme=True,
        also_in=("mbs",),
    )
    utility_function: str = option(
        "rate",
        "What a cell makes of its rate r. rate: r, as in the paper. proportional: ln r. balanced: "
        "a sum of the two. alpha=A: r^(1-A)/(1-A).",
        heading=Heading.SCHEME,
        choices=UTILITY_FUNCTIONS,
        numbered="alpha=A",
        own_class=True,
        in_scheme=True,
        also_in=("mbs", "hbs"),
    )
    response: str | None = option(
        None,
        "Your own rule for how a cell answers a price.",
        heading=Heading.SCHEME,
        default_text="the paper's best response",
        own_class=True,
        also_in=("hbs", "sweep"),
    )
    backhaul: str = option(
        "none",
        f"The links between the MBS and the HBSs: {', '.join(PROFILES)}; or delay and jitter in "
        "ms, then loss (20,5,0.1); or a mix (dsl,loss=10%).",
        heading=Heading.NODES,
        also_in=("mbs", "hbs", "sweep"),
    )
    processes: int | None = option(
        None,
        "The number of HBS processes, among which the cells are shared.",
        heading=Heading.NODES,
        default_text=f"one for each cell, up to {DEFAULT_PROCESSES}",
        between=(1, MAX_PROCESSES),
        also_in=("sweep",),
    )
    tolerance: float | None = option(
        None,
        "How near the interference must come to the limit, as a share of the limit.",
        heading=Heading.SEARCH,
        default_text=f"{DEFAULT_TOLERANCE:g}; for subgradient also at most that many watts, as in "
        "the paper",
        between=(1e-12, 0.5),
        also_in=("mbs", "sweep"),
    )
    max_rounds: int = option(
        30_000,
        "Give up after this many prices in one block.",
        heading=Heading.SEARCH,
        between=(1, 10**8),
        also_in=("mbs", "sweep"),
    )
    seed: int = option(
        0,
        "The seed of the fading, of the radios' errors, and of the backhaul's jitter and loss.",
        between=(0, 2**63 - 1),
        also_in=("mbs", "hbs", "oracle"),
    )
    start_price: float | None = option(
        None,
        "The first price that the MBS tries, for its own limit.",
        heading=Heading.SEARCH,
        default_text="scaled to the limit; 0.001 for subgradient",
        between=(1e-100, 1e100),
        also_in=("mbs", "sweep"),
    )
    step: float = option(
        0.001,
        "The subgradient search's change of price for a watt above the limit.",
        heading=Heading.SEARCH,
        between=(1e-200, 1e200),
        also_in=("mbs", "sweep"),
    )
    blocks: int | None = option(
        None,
        "Play this many blocks of Rayleigh fading.",
        heading=Heading.FADING,
        default_text="no fading",
        between=(1, 10**6),
        also_in=("mbs",),
    )
    correlation: float = option(
        0.99,
        "The correlation of each link's amplitude from one fading block to the next.",
        heading=Heading.FADING,
        between=(0.0, 1.0),
        also_in=("oracle", "sweep"),
    )
    cold_start: bool = option(
        False,
        "Search afresh in each fading block, not from the last price.",
        heading=Heading.FADING,
        also_in=("mbs",),
    )
    oracle: bool = option(
        False, "Run the oracle even if nothing needs it, to log every slot.", heading=Heading.NODES
    )
    secure: bool = option(
        False,
        "Encrypt and authenticate every socket with CURVE. In a lab that is the default.",
        heading=Heading.NODES,
    )
    restart: bool = option(False, "Start an HBS again if it dies.", heading=Heading.FAULTS)
    external: tuple[str, ...] = option(
        (),
        "A cell whose HBS someone else starts, with the settings that the run writes to external/ "
        "in its record; repeat it.",
        heading=Heading.NODES,
    )
    lease: float | None = option(
        None,
        "Seconds after which a cell that hears nothing from the MBS falls silent.",
        heading=Heading.FAULTS,
        default_text=f"{DEFAULT_LEASE:g}; more if the run is slow or large",
        between=(0.2, 3600.0),
        also_in=("mbs",),
    )
    patience: float = option(
        60.0,
        "Seconds that a node waits for the others to appear.",
        heading=Heading.FAULTS,
        between=(0.1, 1e9),
        also_in=("mbs", "hbs", "oracle"),
    )
    cross_prices: bool = option(
        False,
        "Cells also charge each other for interference, by tones on the air.",
        heading=Heading.SCHEME,
        also_in=("mbs",),
    )
    duration: float | None = option(
        None,
        "Track the price for this many seconds, while the channel moves on a clock.",
        heading=Heading.TRACKING,
        default_text="search once, on a channel that waits",
        between=(1e-3, 1e7),
        also_in=("mbs", "oracle", "sweep"),
    )
    coherence: float = option(
        10.0,
        "With --duration: the length of a fading block, in ms.",
        heading=Heading.TRACKING,
        between=(0.01, 1e9),
        also_in=("mbs", "oracle", "sweep"),
    )
    slot: float | None = option(
        None,
        "With --duration: the time that a slot takes, in ms.",
        heading=Heading.TRACKING,
        default_text="a fading block, up to 10",
        between=(0.01, 100.0),
        also_in=("mbs", "hbs", "oracle", "sweep"),
    )
    doppler: float | None = option(
        None,
        "With --duration: Clarke's fading with this greatest Doppler shift, in Hz.",
        heading=Heading.TRACKING,
        default_text="fading by --correlation",
        between=(1e-3, 1e5),
        also_in=("oracle", "sweep"),
    )
    adapt: str = option(
        "slot",
        "With --duration: a cell answers its latest price in every slot, or once a round.",
        heading=Heading.TRACKING,
        choices=("slot", "round"),
        also_in=("mbs", "sweep"),
    )
    outage: float | None = option(
        None,
        "With --duration: the share of the time that a total may be above its limit.",
        heading=Heading.TRACKING,
        default_text="aim at the limit",
        between=(1e-4, 0.5),
        also_in=("mbs", "sweep"),
    )
    channel: str | None = option(
        None,
        "With --duration: your own source of the gains as time passes.",
        heading=Heading.TRACKING,
        default_text="Rayleigh fading",
        own_class=True,
        also_in=("oracle", "sweep"),
    )
    record_every: int = option(
        1,
        "With --duration: record only one in so many rounds and stretches of the air. The result "
        "is still of all of them.",
        heading=Heading.TRACKING,
        between=(1, 10**6),
    )
    measurement_error_db: float = option(
        0.0,
        "The standard deviation of every reading of interference.",
        heading=Heading.RADIOS,
        between=(0.0, 20.0),
        also_in=("mbs", "hbs", "sweep"),
    )
    gain_error_db: float = option(
        0.0,
        "The standard deviation of what a cell believes its gain to the MBS, or to a protected "
        "receiver, to be.",
        heading=Heading.RADIOS,
        between=(0.0, 20.0),
        also_in=("mbs", "hbs", "sweep"),
    )
    power_step_db: float = option(
        0.0,
        "The steps in which a user can set its power.",
        heading=Heading.RADIOS,
        between=(0.0, 10.0),
        also_in=("mbs", "hbs", "sweep"),
    )
    radio: str | None = option(
        None,
        "Your own device, in place of the oracle.",
        heading=Heading.RADIOS,
        default_text="simulated air",
        own_class=True,
        also_in=("mbs", "hbs"),
    )
    baseline: str | None = option(
        None,
        "The MBS hands out powers and grants by a rule, with no prices: "
        f"{', '.join(LIVE_BASELINES)}, or fractional=ALPHA.",
        heading=Heading.SCHEME,
        default_text="prices",
        also_in=("mbs",),
    )
    radio_option: tuple[str, ...] = option(
        (),
        "A KEY=VALUE for every Radio, such as a calibration; repeat it. A cell's own options come "
        "from the inventory.",
        heading=Heading.RADIOS,
        also_in=("mbs", "hbs"),
    )

    def __post_init__(self) -> None:
        for name, declared in OPTIONS.items():
            if (value := getattr(self, name)) is not declared.default:  # Else `solve` is slow.
                object.__setattr__(self, name, declared.checked(value))
        for each in self.radio_option:
            if "=" not in each or not each.partition("=")[0].isidentifier():
                raise InputError(f"--radio-option: {each!r} is no KEY=VALUE, such as gain_db=30.")
        least_lease = 3 * self.link.longest_round_trip
        if self.lease is not None and self.lease < least_lease:
            raise InputError(
                f"--lease: {self.lease:g} s would run out while it is being renewed over this "
                f"backhaul. Give at least {least_lease:g}."
            )

    @property
    def plugins(self) -> dict[str, str]:
        """By option, each FILE.py:Class that is in use."""
        values = {name: getattr(self, name) for name in OPTIONS}
        return {name: value for name, value in values.items() if OPTIONS[name].names_a_class(value)}

    @property
    def link(self) -> Backhaul:
        return parse_backhaul(self.backhaul)

    @property
    def objective_in_effect(self) -> str | None:
        return choose_objective(self.pricing, self.objective, self.search == "central")

    @property
    def has_grants(self) -> bool:
        """Whether cells on moving air keep to grants in every slot."""
        is_granted = self.feedback == "quoted" or self.baseline is not None
        return is_granted and bool(self.duration) and self.adapt == "slot"

    @property
    def imperfections(self) -> tuple[float, float, float]:
        return self.measurement_error_db, self.gain_error_db, self.power_step_db

    @property
    def slot_seconds(self) -> float:
        return (self.slot or min(self.coherence, _USUAL_SLOT_MS)) / 1e3

    def needs_oracle(self, dense: bool) -> bool:
        if self.radio:
            return False
        if self.gain_error_db:  # Reports are then beliefs, and only the oracle has the truth.
            return True
        return (
            self.oracle
            or dense
            or self.duration is not None
            or self.feedback == "measured"
            or self.blocks is not None
        )

    def hbs_processes(self, cells: int) -> int:
        return min(self.processes or DEFAULT_PROCESSES, cells)

    def lease_seconds(self, processes: int) -> float:
        """By default long enough for a slow backhaul, and for many processes on few cores."""
        return self.lease or max(DEFAULT_LEASE, 10 * self.link.longest_round_trip, processes / 50)

    def relative_tolerance(self, limit: float) -> float:
        if self.tolerance is not None:
            return self.tolerance
        # Example 3 asks for an absolute accuracy, which is the stricter one for a limit above 1.
        return DEFAULT_TOLERANCE / (max(limit, 1.0) if self.search == "subgradient" else 1.0)


OPTIONS = options_of(Settings)


def names_the_optimum(baseline: object) -> bool:
    return isinstance(baseline, str) and names_a_rule(baseline) and baseline.startswith("optimum")


def names_a_rule(baseline: str) -> bool:
    """Whether it is one of `BASELINES`, perhaps with a value, as in `fractional=0.6`."""
    return baseline.partition("=")[0] in BASELINES and ":" not in baseline


def choose_objective(pricing: str, objective: str | None, planned: bool) -> str | None:
    """What a uniform price is for. An MBS that plans seeks revenue; one that bargains, clearing."""
    OPTIONS["objective"].checked(objective)
    if pricing != "uniform":
        return None
    return objective or ("revenue" if planned else "clearing")


def assumed_interference(assume: str, bound: float | None) -> float | None:
    """The cross interference that the MBS plans for, or None if it uses the real cross gains."""
    if assume == "worst" and bound is None:
        raise InputError(
            "--assume worst needs a bound on the cross interference. Add "
            "cross_interference_bound at the top of the scenario."
        )
    return None if assume == "coupled" else bound if assume == "worst" else 0.0
