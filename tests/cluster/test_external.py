"""A recorded run with HBSs that someone else starts."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import femtobed
from common.errors import InputError
from deploy.settings_file import load_settings
from femtobed.api.single_node import serve_alone
from tests.support.processes import EXAMPLES, strict_json, wait_for

DENSE = EXAMPLES / "dense.toml"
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
