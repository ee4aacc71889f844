"""Warnings have codes, notes are given once, and advice can be taken."""

import ast
import csv
import json
import pickle
import re

import pytest

import femtobed
from femtobed.caveat import NOTES
from femtobed.figures.limit_charts import draw_rounds
from femtobed.figures.style import new_figure
from femtobed.results.limit_phrases import highest_slot
from tests.support.processes import EXAMPLES, ROOT

DENSE = EXAMPLES / "dense.toml"
FLOODING = {"start_price": 1e-4, "in_process": True}


class Halfhearted(femtobed.Response):
    def power(self, cell, price):
        return 0.5 / price


def documented(heading):
    table = (ROOT / "docs/records.md").read_text().partition(f"| {heading} |")[2].split("\n\n")[0]
    return set(re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\| (.*?) \|", table))))


def test_the_manual_lists_every_code_and_no_other():
    codes = {
        node.args[0].value
        for path in (ROOT / "femtobed").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Caveat"
        if isinstance(node.args[0], ast.Constant)
    }
    assert documented("Code of a note") == NOTES <= codes
    assert documented("Code") == codes - NOTES | {"other"}


def test_codes_reach_the_json_and_the_record_and_survive_pickling(tmp_path):
    result = femtobed.run(**FLOODING, step=0.1, out=tmp_path / "run")
    assert result.warning_codes == ("flooded", "no_effect")
    assert pickle.loads(pickle.dumps(result)).warning_codes == result.warning_codes
    for stored in (result.to_dict(), femtobed.load_run(result.record).result):
        assert stored["warning_codes"] == ["flooded", "no_effect"]
        assert stored["warnings"] == list(result.warnings)
        assert {type(text) for text in stored["warnings"]} == {str}


def test_a_record_with_no_codes_opens_and_is_reported(tmp_path):
    folder = femtobed.run(**FLOODING, out=tmp_path / "run").record
    stored = json.loads((folder / "result.json").read_text())
    del stored["warning_codes"]
    (folder / "result.json").write_text(json.dumps(stored))
    assert femtobed.load_run(folder).result["warning_codes"] == [None]
    assert "On the way" in femtobed.report(folder).read_text()


def test_a_sweep_with_no_codes_resumes(tmp_path):
    grid = {"limits": [5], "workers": 1, "out": tmp_path / "out"}
    (row,) = femtobed.sweep(schemes=["iap"], **grid)
    assert row.pop("warning_codes") == ["no_peak_power"]
    (tmp_path / "out/trials.jsonl").write_text(json.dumps(row) + "\n")
    (old,) = femtobed.sweep(schemes=["iap"], **grid)
    assert (old["warnings"], old["warning_codes"]) == (row["warnings"], [None])


def test_compare_gives_each_note_once_and_ends_in_the_warnings(cli):
    done = cli("compare", "--layout", "office", "--drops", 2, "--workers", 1, "--out", "out")
    lines = done.stderr.splitlines()
    for words in ("Cross prices assume", "strongly coupled", "below the optimum"):
        (line,) = (line for line in lines if words in line)
        assert line.startswith("Note: ")
    assert lines[-1].startswith("Warning: full-power: 2 of 2 drops: full-power does not protect")
    with (cli.folder / "out/compare.csv").open() as file:
        codes = {row["scheme"]: row["warning_codes"].split(" | ") for row in csv.DictReader(file)}
    assert "cross_prices" in codes["uniform/cross"] and codes["full-power"] == ["limit_exceeded"]


@pytest.mark.parametrize(
    ("options", "is_advised"), [({}, True), ({"cross_prices": True}, False)], ids=str
)
def test_the_optimum_is_advised_only_where_its_options_are_taken(options, is_advised):
    drop = femtobed.generate("office", cells=6, sparse=True, seed=1).with_limit(1e-7)
    for result in (
        femtobed.solve(drop, objective="clearing", **options),
        femtobed.run(drop, in_process=True, **options),
    ):
        text = result.warnings[result.warning_codes.index("below_optimum")]
        assert ("--objective revenue" in text) == is_advised


def test_a_need_or_an_error_names_no_option_that_would_be_refused():
    (alone,) = femtobed.run(step=0.1, in_process=True).warnings
    assert "--search subgradient" in alone
    tracked = femtobed.run(step=0.1, duration=0.05, in_process=True)
    assert "no_effect" in tracked.warning_codes and "--search" not in " ".join(tracked.warnings)
    options = {"assume": "ideal", "duration": 0.05, "in_process": True}
    with pytest.raises(femtobed.InputError, match="Add --search central"):
        femtobed.run(DENSE, **options)
    assert femtobed.run(DENSE, search="central", **options).tracking["seconds"] > 0


def test_an_own_response_with_cross_prices_is_not_judged_by_the_papers():
    result = femtobed.run(DENSE, response=Halfhearted, cross_prices=True, in_process=True)
    assert (result.status, result.reason) == ("slack", None) and result.residual > 0.01
    assert {"own_response", "cross_prices"} <= set(result.warning_codes)


def test_the_limit_of_the_headline_has_a_named_line(tmp_path):
    drop = femtobed.generate("office", cells=4, channels=8, sparse=True)
    record = femtobed.load_run(femtobed.run(drop, in_process=True, out=tmp_path / "run").record)
    cheapest = min(record.result["limits"], key=lambda row: row["price"])
    cheapest["peak_interference"] = 1e3 * cheapest["limit"]
    _, (prices, totals) = new_figure(1, 2)
    draw_rounds(record, prices, totals)
    assert highest_slot(record.result).partition(" of ")[2] in totals.get_legend_handles_labels()[1]
