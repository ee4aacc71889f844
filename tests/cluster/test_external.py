"""A recorded run with HBSs that someone else starts."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import femtobed
from common.errors import InputError
from deploy.settings_file import load_settings
from femtobed.api.single_node import serve_alone
from tests.support.limits import limited_network, powers_of
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES, strict_json, wait_for

DENSE = EXAMPLES / "dense.toml"
PROTECTED = EXAMPLES / "protected.toml"
COUPLED = limited_network(2, 3, 2, 2, radius=0.05, peak=1)
LONG = pytest.mark.long


def serve_when_invited(path):
    wait_for(path.exists, what="the settings file")
    return serve_alone(load_settings(path, "hbs"))


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        (None, {"pricing": "nonuniform", "secure": True}),
        (DENSE, {"pricing": "nonuniform", "search": "central"}),
        pytest.param(None, {"pricing": "nonuniform", "search": "central"}, marks=LONG),
        pytest.param(None, {"feedback": "quoted", "max_rounds": 2}, marks=LONG),
        pytest.param(None, {"feedback": "measured", "blocks": 3}, marks=LONG),
        pytest.param(DENSE, {"pricing": "nonuniform", "feedback": "quoted"}, marks=LONG),
    ],
)
def test_the_result_holds_what_the_external_hbss_know_of_themselves(tmp_path, scenario, options):
    cells = femtobed.solve(scenario).cells[:2]
    files = [tmp_path / "external" / f"hbs{number}.json" for number in (1, 2)]
    with ThreadPoolExecutor() as pool:
        outcomes = pool.map(serve_when_invited, files)
        result = femtobed.run(scenario, external=cells, out=tmp_path, patience=20, **options)
    for i, own in enumerate(outcomes):
        assert result.status == own["status"]
        assert result.powers[i] == pytest.approx(own["powers"][0], rel=1e-12)
        assert result.prices[i] == pytest.approx(own["prices"][0] or float("inf"), rel=1e-6)
    assert result.warnings[-1].startswith(f"External: {cells[0]}")
    assert strict_json(files[0].read_text())["cells"] == [cells[0]]
    assert files[0].stat().st_mode & 0o777 == 0o600
    assert f"--external {cells[1]}" in femtobed.load_run(tmp_path).command


def run_with_external(folder, scenario, place=0, **options):
    """The result, and what the HBS of that cell knows of itself."""
    cell = femtobed.solve(scenario).cells[place]
    with ThreadPoolExecutor() as pool:
        own = pool.submit(serve_when_invited, folder / "external" / f"hbs{place + 1}.json")
        result = femtobed.run(scenario, external=cell, out=folder, patience=20, **options)
    assert result.status == own.result()["status"], result.reason
    return result, own.result()


@pytest.mark.parametrize(
    "case",
    first_quick(
        [
            (COUPLED, {"pricing": "nonuniform", "cross_prices": True}),
            (COUPLED, {"cross_prices": True, "feedback": "quoted"}),
            (COUPLED, {"pricing": "nonuniform", "feedback": "measured"}),
            (COUPLED, {"pricing": "nonuniform", "search": "central"}),
            (PROTECTED, {}),
            (PROTECTED, {"pricing": "nonuniform", "feedback": "quoted"}),
            (PROTECTED, {"search": "central"}),
            (PROTECTED, {"blocks": 2}),
            (DENSE, {"cross_prices": True}),
            (DENSE, {"pricing": "nonuniform", "cross_prices": True, "feedback": "measured"}),
            (None, {"pricing": "nonuniform", "search": "newton"}),
            (None, {"gain_error_db": 1}),
            (None, {"power_step_db": 1}),
        ]
    ),
)
def test_the_result_is_that_of_a_run_with_no_external_cell(tmp_path, case):
    scenario, options = case
    expected = femtobed.run(scenario, **options)
    result, _ = run_with_external(tmp_path, scenario, expected.rates.argmax(), **options)
    assert result.status == expected.status
    assert powers_of(result) == pytest.approx(powers_of(expected), rel=1e-9)
    assert result.prices == pytest.approx(expected.prices, rel=1e-5)
    assert result.rates == pytest.approx(expected.rates, rel=1e-9)
    is_imperfect = any(name.endswith("_db") for name in options)
    assert any("only if it applies them" in each for each in result.warnings) == is_imperfect


@pytest.mark.parametrize(
    "case",
    first_quick(
        [
            (COUPLED, {"pricing": "nonuniform", "cross_prices": True, "correlation": 1}),
            (femtobed.load_scenario(EXAMPLES / "paper.toml"), {"pricing": "nonuniform"}),
            (femtobed.load_scenario(PROTECTED), {"correlation": 1}),
            (femtobed.load_scenario(PROTECTED), {"feedback": "quoted", "correlation": 1}),
            (COUPLED, {"adapt": "round"}),
        ]
    ),
)
def test_while_tracking_it_is_what_the_hbs_knows_of_itself(tmp_path, case):
    scenario, options = case
    result, own = run_with_external(tmp_path, scenario, duration=0.4, **options)
    assert result.tracking["mean_revenue"] > 0
    powers, prices = (np.array(own[figure][0], float, ndmin=1) for figure in ("powers", "prices"))
    assert powers_of(result)[:: len(result.cells)] == pytest.approx(powers, rel=1e-12)
    # A result has the mean price of a cell's watts at the MBS.
    bought = powers * np.atleast_2d(scenario.gain_to_mbs)[:, 0]
    mean = np.average(prices[powers > 0], weights=bought[powers > 0])
    assert result.prices[0] == pytest.approx(mean, rel=1e-12)


def test_an_external_hbs_that_never_comes_is_named(tmp_path, caplog):
    result = femtobed.run(external="cell2", out=tmp_path, patience=1.5)
    assert result.status == "failed" and "cell2" in result.reason
    settings = tmp_path / "external" / "hbs2.json"
    assert str(settings) in caplog.text
    assert strict_json(settings.read_text())["knowledge"]["max_power"] == [None]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"external": "cell9"}, "has no 'cell9'"),
        ({"external": "cell1"}, "Give an `out`"),
        ({"external": "cell1", "in_process": True}, "needs sockets"),
    ],
)
def test_an_external_cell_that_could_not_join_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        femtobed.run(**options)


@pytest.mark.parametrize("ending", first_quick([signal.SIGKILL, signal.SIGINT, None]))
def test_its_key_leaves_the_record_however_the_run_ends(cli, ending):
    running = cli.start("run", "--external=cell2", "--secure", "--out=r", "--patience=20")
    file = cli.folder / "r/external/hbs2.json"
    wait_for(file.exists, what="the settings file")
    secret = json.dumps(strict_json(file.read_text())["keys"][1]).encode()
    if ending:
        running.process.send_signal(ending)
    else:
        cli("hbs", "--settings", file)
    running.ends_with({signal.SIGKILL: -9, signal.SIGINT: 130, None: 0}[ending])
    wait_for(lambda: strict_json(file.read_text())["keys"] is None, what="the key's removal")
    assert list(file.parent.iterdir()) == [file]
    assert not any(secret in each.read_bytes() for each in cli.folder.glob("r/**/*.*"))
