"""The real HBS of each earlier release, among today's hubs and beside today's HBSs."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from femtobed import Scenario, load_scenario, run
from femtobed.scenarios.save import save_scenario
from tests.nodes.test_cross_prices import assert_stationary
from tests.support.limits import limited_network, powers_of
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES, ROOT, free_address, wait_for
from tests.support.releases import RELEASES, Release

SCENARIOS = {
    "sparse": load_scenario(EXAMPLES / "paper.toml"),
    "dense": load_scenario(EXAMPLES / "dense.toml"),
    "peaks": Scenario(
        interference_limit=5, noise=1, gain_to_mbs=[0.1, 1], gain_to_hbs=[1, 1], max_power=9
    ),
    "limits": load_scenario(EXAMPLES / "protected.toml"),
    "dense limits": limited_network(2, 3, 2, 2, radius=0.05, peak=1),
    "one channel": load_scenario(ROOT / "tests/data/networks/one_channel.toml"),
    "dense channel": limited_network(1, 3, 1, 1, radius=0.3, peak=3),
}
FILES = {"sparse": EXAMPLES / "paper.toml", "dense": EXAMPLES / "dense.toml"}
"""These are in a form that 0.1.0 reads."""
NONUNIFORM = {"pricing": "nonuniform"}
EVERY_RELEASE = [
    ("sparse", {}),
    ("sparse", NONUNIFORM | {"feedback": "quoted"}),
    ("sparse", {"feedback": "measured"}),
    ("sparse", NONUNIFORM | {"search": "central"}),
    ("sparse", {"objective": "revenue"}),
    ("sparse", {"blocks": 3}),
    ("dense", NONUNIFORM),
    ("dense", {"feedback": "quoted"}),
    ("dense", NONUNIFORM | {"feedback": "measured"}),
    ("dense", {"search": "central"}),
    ("dense", NONUNIFORM | {"blocks": 3}),
]
SINCE_0_2 = [
    ("limits", {}),
    ("limits", NONUNIFORM | {"feedback": "quoted"}),
    ("limits", {"feedback": "measured"}),
    ("limits", NONUNIFORM | {"search": "central"}),
    ("dense limits", NONUNIFORM),
    ("dense limits", {"blocks": 2}),
    ("one channel", NONUNIFORM),
    ("one channel", {}),
    ("one channel", {"objective": "revenue"}),
    ("one channel", {"limit": 500}),
    ("one channel", NONUNIFORM | {"search": "newton"}),
    ("one channel", NONUNIFORM | {"search": "central"}),
    ("one channel", NONUNIFORM | {"feedback": "quoted"}),
    ("dense channel", NONUNIFORM | {"feedback": "measured"}),
    ("dense channel", NONUNIFORM | {"search": "central", "assume": "ideal", "feedback": "quoted"}),
    ("dense channel", NONUNIFORM | {"blocks": 2}),
]
QUICK = [("0.1.0", "dense", NONUNIFORM), ("0.2.0", "one channel", NONUNIFORM)]


def marked(cases):
    return [
        pytest.param(*case, marks=[] if case in QUICK else pytest.mark.long, id=str(case))
        for case in cases
    ]


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    return {version: Release(version, tmp_path_factory.mktemp("release")) for version in RELEASES}


@pytest.fixture
def start(cli, releases, tmp_path):
    """Starts the nodes. The last cells are `old`, in one process, and any others are today's."""
    earlier = {name: each.commands(tmp_path / name) for name, each in releases.items()}

    def start(version, network, options, old=slice(-1, None)):
        scenario, mbs_at, oracle_at = SCENARIOS[network], free_address(), free_address()
        file = FILES.get(network) or save_scenario(scenario, tmp_path)

        def flags(*names):
            given = {f"--{n.replace('_', '-')}": options[n] for n in names if n in options}
            return [flag if value is True else f"{flag}={value}" for flag, value in given.items()]

        def hbs(commands, names):
            cells = [f"--cell={name}" for name in names]
            hubs = "--mbs", mbs_at, "--oracle", oracle_at
            return commands.start("hbs", file, *cells, *hubs, "--json")

        of_mbs = [name for name in options if name not in ("correlation", "coherence", "slot")]
        hubs = "--bind", mbs_at, "--oracle", oracle_at
        mbs = cli.start("mbs", file, *hubs, "--lease", 30, "--json", *flags(*of_mbs))
        is_on_air = {"blocks", "duration"} & set(options) or options.get("feedback") == "measured"
        if scenario.dense or is_on_air:
            clock = flags("duration", "correlation", "coherence", "slot")
            cli.start("oracle", file, "--bind", oracle_at, *clock)
        todays = scenario.names[: old.start]
        beside = [hbs(cli, todays)] if todays else []
        return mbs, beside, hbs(earlier[version], scenario.names[old])

    yield start
    for commands in earlier.values():
        commands.clean_up()


def outcome(mbs, todays, old):
    """The MBS's, and each cell's powers and prices."""
    mbs.ends_with(0)
    cells = [each.ends_with(0).json for each in (*todays, old)]
    powers, prices = (
        np.concatenate(
            [np.array(each[key], float).reshape(len(each["cells"]), -1) for each in cells]
        )
        for key in ("powers", "prices")
    )
    return SimpleNamespace(**mbs.json, channel_powers=powers, prices=prices)


@pytest.mark.parametrize(
    ("version", "network", "options"),
    marked(
        [(version, *case) for version in RELEASES for case in EVERY_RELEASE]
        + [("0.2.0", *case) for case in SINCE_0_2]
    ),
)
def test_it_reaches_the_equilibrium_of_a_run_without_it(start, version, network, options):
    mixed = outcome(*start(version, network, options))
    expected = run(SCENARIOS[network], in_process=True, **options)
    assert mixed.status == expected.status, mixed.reason
    powers = powers_of(expected)
    assert powers_of(mixed) == pytest.approx(powers, rel=1e-4, abs=1e-6 * powers.max())
    if "channel" in network and expected.status == "slack":  # It cannot say how high they may go.
        assert (mixed.prices[:, 0] <= expected.prices).all()
    elif mixed.prices.shape[1] == 1:  # With several channels, a result has only their mean.
        assert mixed.prices[powers > 0, 0] == pytest.approx(expected.prices[powers > 0], rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("old", [slice(-1, None), slice(0, None)], ids=["mixed", "alone"])
@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
@pytest.mark.parametrize("feedback", ["reported", "measured", "quoted"])
@pytest.mark.parametrize("network", ["dense", "dense limits", "dense channel"])
def test_with_cross_prices_it_reaches_a_stationary_point(start, network, feedback, pricing, old):
    options = {"cross_prices": True, "feedback": feedback, "pricing": pricing}
    assert_stationary(SCENARIOS[network], pricing, outcome(*start("0.2.0", network, options, old)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("network", "feedback", "old"),
    [(network, "reported", -1) for network in ("sparse", "limits", "one channel")]
    + [("dense", each, old) for each in ("reported", "measured", "quoted") for old in (-1, 0)],
)
def test_it_tracks_a_channel_that_stands_still_to_its_equilibrium(start, network, feedback, old):
    """Quotes that close in from above go on the air only at the end, after some 40 rounds.
    Today's HBS is silent in a slot for which it is late, and that unsettles those who hear it. So
    it gets slots that a busy machine can keep."""
    slot = 50 if network == "dense" and old else 10
    slots = 600 if feedback == "quoted" else 200
    clock = {"duration": slots * slot / 1e3, "coherence": slot, "slot": slot, "correlation": 1}
    options = NONUNIFORM | clock | {"feedback": feedback}
    mixed = outcome(*start("0.2.0", network, options, slice(old, None)))
    expected = run(SCENARIOS[network], in_process=True, **NONUNIFORM)
    assert mixed.channel_powers.sum(axis=1) == pytest.approx(expected.powers, rel=0.01)


@pytest.mark.parametrize(
    ("version", "network", "options", "reason"),
    marked(
        [
            ("0.1.0", "sparse", {"search": "newton"}, "needs slopes"),
            ("0.2.0", "sparse", {"search": "newton"}, "needs slopes"),
            ("0.1.0", "dense", {"cross_prices": True}, "sends no tone"),
            ("0.1.0", "sparse", {"duration": 1}, "cannot follow it"),
            ("0.2.0", "sparse", {"baseline": "equal-share"}, "cannot keep to them"),
            ("0.2.0", "sparse", {"baseline": "equal-grants", "duration": 1}, "cannot keep to them"),
        ]
    ),
)
def test_a_run_that_needs_more_refuses_it_and_says_why(start, version, network, options, reason):
    mbs, _, old = start(version, network, options)
    assert reason in old.ends_with(3).stderr and "Traceback" not in old.stderr
    mbs.says(reason)


def run_with_external(release, folder, scenario, **options):
    """The result, and how the release's HBS of the first cell ended."""
    file = folder / "external/hbs1.json"

    def join():
        wait_for(file.exists, what="the settings file")
        with release.start("-m", "femtobed", "hbs", "--settings", file) as hbs:
            try:
                return hbs.communicate(timeout=60)[1], hbs.returncode
            finally:
                hbs.kill()

    with ThreadPoolExecutor() as pool:
        joined = pool.submit(join)
        return run(scenario, external=scenario.names[0], out=folder, **options), *joined.result()


@pytest.mark.parametrize(
    "case",
    first_quick(
        [
            ("0.1.0", "peaks", {"secure": True}),
            ("0.1.0", "peaks", NONUNIFORM | {"search": "central"}),
            ("0.1.0", "dense channel", NONUNIFORM | {"feedback": "quoted"}),
            ("0.2.0", "peaks", {"secure": True}),
            ("0.2.0", "sparse", {}),
        ]
    ),
)
def test_it_joins_from_the_settings_of_an_external_cell(releases, tmp_path, case):
    version, network, options = case
    mixed, said, code = run_with_external(
        releases[version], tmp_path, SCENARIOS[network], **options
    )
    expected = run(SCENARIOS[network], in_process=True, **options | {"secure": False})
    assert (code, mixed.status) == (0, expected.status), (said, mixed.reason)
    assert mixed.powers[0] > 0
    assert powers_of(mixed) == pytest.approx(powers_of(expected), rel=1e-6)


@pytest.mark.long
def test_0_1_0_refuses_the_settings_of_a_cell_with_no_peak_and_does_not_misread_them(
    releases, tmp_path
):
    mixed, said, code = run_with_external(
        releases["0.1.0"], tmp_path, SCENARIOS["sparse"], patience=2
    )
    assert (code, mixed.status) == (2, "failed") and "no node's settings" in said
