"""An HBS of wire version 1 that shares no code with femtobed, among femtobed's own."""

import re

import pytest

from common.wire.messages import KINDS
from femtobed import load_scenario, run
from tests.support.networks import matrix
from tests.support.processes import EXAMPLES, ROOT, free_address
from tests.support.version_1_hbs import PRICE, REPORT, Version1Hbs


@pytest.mark.parametrize("pricing", ["uniform", "nonuniform"])
@pytest.mark.parametrize(
    "file",
    [EXAMPLES / "paper.toml", EXAMPLES / "dense.toml", ROOT / "tests/data/networks/overshoot.toml"],
    ids=lambda file: file.stem,
)
def test_it_reaches_the_equilibrium_of_a_run_without_it(cli, file, pricing):
    scenario, mbs_at, oracle_at = load_scenario(file), free_address(), free_address()
    options = ("--pricing", pricing, "--lease", 100, "--json")
    mbs = cli.start("mbs", file, "--bind", mbs_at, "--oracle", oracle_at, *options)
    if scenario.dense:
        cli.start("oracle", file, "--bind", oracle_at)
    others = [f"--cell={name}" for name in scenario.names[:-1]]
    own = cli.start("hbs", file, *others, "--mbs", mbs_at, "--oracle", oracle_at, "--json")
    foreign = Version1Hbs(
        scenario.names[-1],
        *(
            float(column[-1])
            for column in (scenario.gain_to_mbs, matrix(scenario).diagonal(), scenario.noise)
        ),
        utility=float(scenario.utility[-1]),
        max_power=float(scenario.max_power[-1]),
    )
    power = foreign.play(mbs_at, oracle_at)

    expected = run(scenario, pricing=pricing, in_process=True)
    assert [*own.ends_with(0).json["powers"], power] == pytest.approx(expected.powers, rel=1e-4)
    assert mbs.ends_with(0).json["status"] == "converged"
    # ZeroMQ adds 2 bytes to a frame.
    assert (foreign.mbs.sizes[PRICE] + 2, foreign.mbs.sizes[REPORT] + 2) == (23, 27)


def test_the_page_numbers_every_message_as_the_code_does():
    page = (ROOT / "docs/protocol.md").read_text().partition("## Features")[0]
    listed = re.findall(r"(?m)^\| (\d+) \| (\w+) \|", page)
    assert listed == [(str(number), kind.__name__) for number, kind in enumerate(KINDS)]
