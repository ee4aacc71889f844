import math
import subprocess
import sys

import pytest

import femtobed
from femtobed.cli import main
from femtobed.results.phrases import against_limit
from tests.support.processes import EXAMPLES


def commands(group=main, path=()):
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*path, name))


@pytest.mark.parametrize("path", list(commands()), ids=" ".join)
def test_every_command_has_help_with_an_example(path, capsys):
    main([*path, "--help"], "femtobed", standalone_mode=False)
    assert "femtobed " + " ".join(path) in capsys.readouterr().out.partition("Example")[2]


def test_help_loads_nothing_heavy():
    script = "import sys, femtobed.cli; print({'numpy', 'zmq', 'rich'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script]) == b"set()\n"


def test_every_public_name_exists_and_is_documented():
    for name in set(femtobed.__all__) - {"__version__"}:
        assert getattr(femtobed, name).__doc__


def test_an_infinite_price_is_null(cli):
    result = cli("solve", "--pricing", "nonuniform", "--limit", 0.01, "--json").json
    assert result["prices"] == [pytest.approx(50), None, None]


def test_the_table_shows_dbm_where_the_scenario_uses_it(cli):
    assert "dBm" not in cli("solve").stdout
    assert "limit -100.00 dBm" in cli("solve", EXAMPLES / "dense.toml").stdout
    assert "limit 30.00 dBm" in cli("solve", "--limit-dbm", 30).stdout


@pytest.mark.usefixtures("no_plot")
def test_a_physical_scenario_has_each_power_once_and_rates_in_bits(cli):
    arguments = "run", EXAMPLES / "dense.toml", "--in-process"
    result, printed = cli(*arguments, "--json").json, cli(*arguments, "--out", "run").stdout
    for text in (printed, femtobed.report(cli.folder / "run").read_text()):
        assert "Power (dBm)" in text and "Power (W)" not in text
        assert f"{result['rates'][0] / math.log(2):.4f}" in text
        assert f"{result['sum_rate'] / math.log(2):.6g} bit/s/Hz" in text
    swept = cli("sweep", EXAMPLES / "dense.toml", "--limits-dbm", -100, "--workers", 1).stdout
    in_nats = femtobed.solve(EXAMPLES / "dense.toml").sum_rate
    assert "(bit/s/Hz)" in swept and f"{in_nats / math.log(2):.5g}" in swept


@pytest.mark.parametrize(
    ("ratio", "words"),
    [
        (1 + 1e-7, "at the limit"),
        (1.00002, "0.002 % above the limit"),
        (0.9, "10 % below the limit"),
        (600, "600 times the limit"),
    ],
)
def test_a_total_is_never_said_to_be_1_times_the_limit(ratio, words):
    assert against_limit(ratio) == words


def test_names_stay_text_in_the_terminal(cli):
    (cli.folder / "odd.toml").write_text(
        "interference_limit = 5\nnoise = 1\n[cells]\ngain_to_mbs = 1\ngain_to_hbs = 1\n"
        'name = ["[/red]x", "\\u001b[2J", "=1+1"]'
    )
    printed = cli("run", "odd.toml", "--out", "odd").stdout
    assert "[/red]x" in printed and "\\x1b[2J" in printed and "\x1b" not in printed
    assert "\n'=1+1," in (cli.folder / "odd/cells.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.toml"], "no such file"),
        (["--limit", "-90"], "--limit-dbm"),
        (["--limit", "1", "--limit-dbm", "1"], "Give one"),
        (["--search", "secnt"], "Did you mean secant?"),
        (["--tolerance", "nan"], "--tolerance"),
        (["--processes", "100000"], "from 1 to 4,000"),
        (["--backhaul", "fiber"], "Did you mean fibre?"),
        (["--backhaul", "20,5,10"], "0.1 or 10%"),
        (["--assume", "worst"], "cross_interference_bound"),
        ([EXAMPLES / "dense.toml", "--assume", "ideal"], "--search central"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(cli, arguments, words):
    assert words in cli.refuses("run", *arguments)
    assert not (cli.folder / "runs").exists()
