"""Sweeps that femtobed 0.1.0 wrote. Each folder's command is below."""

import csv
import json
import shutil

import pytest

from femtobed import InputError, __version__, generate, solve, sweep
from tests.support.processes import ROOT, lines_of

OFFICE = "--layout office --set cells=4"
COMMANDS = {
    "scenario": "--limits 1,5",
    "office": f"{OFFICE} --limits-dbm -110,-100",
    "in-process": f"{OFFICE} --limits-dbm -100 --in-process --backhaul dsl --scheme uniform "
    "--scheme central",
}
OFFICE_GRID = {"layout": "office", "limits": [1e-13], "drops": 2, "workers": 1}


def stored(name, folder):
    return shutil.copytree(ROOT / f"tests/data/sweep-1-{name}", folder / "out")


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", COMMANDS)
def test_it_opens_whole_and_resumes_with_its_own_drops_and_objective(cli, name):
    out = stored(name, cli.folder)
    command = "sweep", *COMMANDS[name].split(), "--drops", 2, "--workers", 1, "--out", "out"
    before = {file: table(out / file) for file in ("sweep.csv", "means.csv")}
    old = lines_of(out / "trials.jsonl")

    cli.plots = name == "in-process"
    said = cli(*command).stderr
    assert "with --objective clearing" in said and ("not capped" in said) == (name != "scenario")
    assert lines_of(out / "trials.jsonl") == old
    for file, rows in before.items():
        assert all(a.items() <= b.items() for a, b in zip(rows, table(out / file), strict=True))

    # As if 0.1.0 had been interrupted after the first drop.
    shutil.rmtree(out)
    cli.plots = False
    half = len(old) // 2
    trials = stored(name, cli.folder) / "trials.jsonl"
    trials.write_text("".join(trials.read_text().splitlines(keepends=True)[:half]))
    cli(*command, "--objective", "clearing")
    for was, now in zip(before["sweep.csv"], table(out / "sweep.csv"), strict=True):
        assert now["version"] == ("0.1.0" if was["seed"] == "0" else __version__)
        assert now["objective"] == ("" if was["scheme"] == "nonuniform" else "clearing")
        if now["objective"] or name == "scenario":
            assert float(now["revenue"]) == pytest.approx(float(was["revenue"]), rel=1e-5)


def test_lifting_the_cap_gives_the_old_office_drops():
    for row in lines_of(ROOT / "tests/data/sweep-1-office/trials.jsonl"):
        if row["scheme"] == "uniform":
            drop = generate("office", cells=4, seed=row["seed"], most_indoor_m=1e6)
            result = solve(drop, limit=row["interference_limit"], objective="clearing")
            assert result.revenue == pytest.approx(row["revenue"], rel=1e-7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"objective": "revenue"}, "differs in its objective"),
        ({"parameters": {"cells": 4, "most_indoor_m": 25}}, "differs in its networks"),
    ],
)
def test_it_takes_neither_corrected_drops_nor_another_objective(tmp_path, change, words):
    out = stored("office", tmp_path)
    before = {file: file.read_bytes() for file in out.iterdir()}
    with pytest.raises(InputError, match=words):
        sweep(**OFFICE_GRID, **{"parameters": {"cells": 4}, **change}, out=out)
    assert {file: file.read_bytes() for file in out.iterdir()} == before


@pytest.mark.usefixtures("no_plot")
def test_it_says_which_version_made_which_rows(tmp_path, caplog):
    out = stored("scenario", tmp_path)
    header = json.loads((out / "sweep.json").read_text())
    (out / "sweep.json").write_text(json.dumps(header | {"version": "0.0.9"}))
    for _ in range(2):
        rows = sweep(limits=[1, 5], drops=3, workers=1, out=out)
        assert [row["version"] for row in rows] == ["0.0.9", "0.0.9", __version__] * 4
    assert f"0.0.9 made 8 trials, and femtobed {__version__} made 4 trials" in caplog.text


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "sweep.json").write_text('{"format_version": 99, "version": "9.0"}')
    with pytest.raises(InputError, match="Upgrade femtobed"):
        sweep(out=tmp_path)
