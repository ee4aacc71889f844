import html
import json
import os
import re
import shlex
import shutil
import signal
import subprocess

import numpy as np
import pytest

from femtobed import InputError, load_run, report, run
from femtobed.figures.tracking import over_time
from tests.support.networks import paper
from tests.support.processes import ROOT, SLOW

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = ["<script>document.title='owned'</script>", '"><img src=x>', "$\\frac$ & =1+1"]

# The report forbids scripts, so a page beside it looks inside.
INSPECTOR = """<iframe src="report.html" width="1200" onload="
  const page = this.contentDocument;
  document.body.textContent = JSON.stringify({
    title: page.title,
    drawn: [...page.images].filter(i => i.naturalWidth > 0 && i.width > 500).map(i => i.alt),
    names: [...page.querySelector('table').rows].slice(1).map(row => row.cells[0].innerText),
    fits: page.documentElement.scrollWidth <= 1200,
  })"></iframe>"""


@pytest.fixture
def browse(tmp_path):
    if not (CHROMIUM or os.environ.get("CI")):
        pytest.skip("needs Chromium")

    def browse(folder):
        (folder / "inspect.html").write_text(INSPECTOR)
        flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
        flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
        flags += " no-sandbox" * (os.geteuid() == 0)
        command = [CHROMIUM, *(f"--{flag}" for flag in flags.split())]
        command += [
            f"--user-data-dir={tmp_path / 'profile'}",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ]
        page = (folder / "inspect.html").as_uri()
        dumped = subprocess.run([*command, page], capture_output=True, text=True, timeout=120)
        return json.loads(html.unescape(re.search("<body>(.*)</body>", dumped.stdout, re.S)[1]))

    return browse


def test_a_dual_stripe_block_runs_as_a_cluster_and_its_report_shows_the_map(cli, browse):
    cli("generate", "dual-stripe", "--cells", 50, "--seed", 1, "--out", "block")
    running = cli.start_run("block/scenario.toml").ends_with(0)
    assert len(set(running.pids().values())) == 52
    cli("report", running.record)
    seen = browse(running.record)
    assert seen["drawn"] == ["Price and interference by round", "Map of the cells"]
    assert seen["names"] == running.json["cells"] and seen["fits"]
    assert not re.search(r'(src|href)="(?!data:)', (running.record / "report.html").read_text())


def test_names_stay_text_in_the_browser(tmp_path, browse):
    scenario = paper(names=HOSTILE, positions={"hbs_x_m": [0, 1, 2], "hbs_y_m": 0})
    run(scenario, out=tmp_path / "run", in_process=True)
    seen = browse(report(tmp_path / "run").parent)
    assert (seen["names"], seen["title"]) == (HOSTILE, "femtobed run run")


@pytest.mark.parametrize(
    ("blow", "words"), [(signal.SIGINT, "interrupted"), (signal.SIGKILL, "no result")]
)
def test_a_run_that_was_cut_short_has_a_report(cli, blow, words):
    running = cli.start_run(*SLOW).reaches_round(5)
    running.process.send_signal(blow)
    running.process.wait()
    with (running.record / "rounds.jsonl").open("a") as file:
        file.write('{"round": 9')
    page = report(running.record).read_text()
    assert words in page and "Price and interference by round" in page
    assert len(load_run(running.record).rounds["price"]) >= 5


@pytest.mark.parametrize(
    "options",
    [
        {"search": "central", "pricing": "nonuniform"},
        {"feedback": "quoted", "max_rounds": 1},
        {"blocks": 3, "cold_start": True, "backhaul": "dsl,loss=10%", "seed": 4, "processes": 2},
        {"limit": 1e-22},
    ],
)
def test_the_reports_command_repeats_the_run(cli, options):
    first = run(out=cli.folder / "a run", in_process=True, **options)
    command = html.unescape(re.search("<pre>(.*)</pre>", report(first.record).read_text())[1])
    again = cli(*shlex.split(command)[1:], "--json", code=first.status != "converged").json
    assert (again["powers"], again["bytes"]) == (first.powers.tolist(), first.bytes)


def test_a_record_of_format_1_opens_whole(tmp_path):
    record = load_run(ROOT / "tests/data/record-1")
    assert record.scenario.names == ("north", "east", "south", "west")
    assert record.rounds["round"].tolist() == list(range(1, record.result["rounds"] + 1))
    assert record.slots["interference"].max() == record.result["peak_interference"]
    assert isinstance(record.result["powers"], np.ndarray)
    assert (record.result["objective"], record.result["optimal_revenue"]) == ("clearing", None)
    assert "Fading" in report(record.folder, tmp_path / "old.html").read_text()


def test_a_central_record_of_format_1_repeats_with_the_price_that_cleared(cli):
    record = load_run(ROOT / "tests/data/record-1-central")
    again = cli(*shlex.split(record.command)[1:], "--json").json
    assert again["revenue"] == pytest.approx(record.result["revenue"]) == pytest.approx(10 / 7)


def test_means_leave_out_failed_blocks_and_say_how_many(cli):
    fading = (
        "--blocks",
        12,
        "--correlation",
        0.9,
        "--max-rounds",
        3,
        "--start-price",
        0.49,
        "--tolerance",
        1e-3,
        "--in-process",
    )
    printed = cli("run", *fading, "--out", "faded", code=1).stdout
    blocks = load_run(cli.folder / "faded").result["blocks"]
    revenues = [block["revenue"] for block in blocks if block["status"] == "converged"]
    assert 0 < len(revenues) < 12
    said = f"{np.mean(revenues):.6g}; left out for finding no equilibrium: {12 - len(revenues)}"
    for text in (printed, report(cli.folder / "faded").read_text()):
        assert said in text and "the channel holds still" in text


def test_what_is_no_record_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds run\.json"):
        load_run(tmp_path)
    (tmp_path / "run.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        load_run(tmp_path)


@pytest.mark.parametrize(
    ("options", "scheme"),
    [
        ({}, "uniform pricing, secant search, reported feedback"),
        (
            {"cross_prices": True, "utility_function": "balanced"},
            "default search, reported feedback, cross prices, balanced utility function",
        ),
        ({"baseline": "equal-grants", "cross_prices": True}, "equal-grants baseline, cross prices"),
    ],
)
def test_it_names_the_scheme_that_was_played(tmp_path, options, scheme):
    run(ROOT / "examples/dense.toml", in_process=True, out=tmp_path / "run", **options)
    assert f"{scheme}; backhaul" in report(tmp_path / "run").read_text()


def test_a_baseline_on_moving_air_has_no_panel_of_prices(tmp_path):
    run(baseline="equal-share", duration=0.2, in_process=True, out=tmp_path / "run")
    labels = [axes.get_ylabel() for axes in over_time(load_run(tmp_path / "run")).axes]
    assert labels == ["Total over its limit (dB)", "Outage so far (%)"]
