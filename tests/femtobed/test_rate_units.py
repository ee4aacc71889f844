"""Whatever says bit/s/Hz is over the whole band. Stored nats are sums over the channels."""

import math

import numpy as np
import pytest

import femtobed

# At its peak, each of two cells has an SINR of 1, 3, 7 and 31 on the four quarters of the band. By
# Shannon that is (1 + 2 + 3 + 5) / 4 = 2.75 bit/s/Hz.
QUARTERS = """
interference_limit_dbm = 90
channels = 4
[cells]
noise = 1
max_power = 4
gain_to_mbs = [[1, 1], [1, 1], [1, 1], [1, 1]]
gain_to_hbs = [[1, 1], [3, 3], [7, 7], [31, 31]]
"""
AT_PEAK = "--scheme", "full-power", "--workers", 1


@pytest.fixture
def quarters(tmp_path):
    (path := tmp_path / "quarters.toml").write_text(QUARTERS)
    return path


def test_solve_shows_the_band_and_stores_the_sum(cli, quarters):
    shown = cli("solve", quarters, "--baseline", "full-power").stdout
    assert "2.7500" in shown and "5.5 bit/s/Hz" in shown and "whole band" in shown
    stored = femtobed.solve(quarters, baseline="full-power")
    assert stored.rates == pytest.approx([math.log(2 * 4 * 8 * 32)] * 2)


def test_a_run_and_its_report_show_the_band(cli, quarters):
    shown = cli("run", quarters, "--in-process", "--duration", 0.05, "--out", "run").stdout
    record = femtobed.load_run(cli.folder / "run")
    air = record.air
    bits = np.log2(1 + air["direct_gain"] * air["powers"]).mean(axis=1)
    mean = np.average(bits.sum(axis=1), weights=air["seconds"])
    last = record.result["rates"] / (4 * math.log(2))
    for text in (shown, femtobed.report(record.folder).read_text()):
        assert f"{mean:.6g} bit/s/Hz" in text and "whole band" in text
        assert f"{last.sum():.6g} bit/s/Hz" in text and f"{last[0]:.4f}" in text


@pytest.mark.usefixtures("no_plot")
def test_the_table_of_a_sweep_shows_the_band(cli, quarters):
    assert " 5.5 " in cli("sweep", quarters, *AT_PEAK, "--limits-dbm", 90).stdout


def test_the_table_of_a_comparison_shows_the_band_of_a_layout(cli):
    layout = "--layout", "suburban", "--set", "channels=4", "--set", "sparse=true", "--drops", 1
    drop = femtobed.generate("suburban", channels=4, sparse=True)
    bits = np.log2(1 + drop.gain_to_hbs * drop.max_power / 4 / drop.noise).mean(axis=0)
    assert f" {bits.sum():.2f} " in cli("compare", *layout, *AT_PEAK).stdout


def test_the_figures_show_the_band(quarters, tmp_path, monkeypatch):
    drawn = []
    for module in ("figures.comparison", "experiments.sweep_plot"):
        monkeypatch.setattr(f"femtobed.{module}.save", lambda figure, _: drawn.append(figure.axes))
    femtobed.compare(quarters, schemes=["full-power"], out=tmp_path / "a")
    femtobed.sweep(quarters, schemes=["full-power"], limits=[1e6], workers=1, out=tmp_path / "b")
    (sums, cells), (trade_off,), (_, sum_rate, worst_rate, *_) = drawn
    assert sums.patches[0].get_width() == pytest.approx(5.5)
    assert cells.lines[0].get_xdata()[-1] == pytest.approx(2.75)
    assert sum_rate.lines[0].get_ydata() == pytest.approx([5.5])
    assert worst_rate.lines[0].get_ydata() == pytest.approx([2.75])
    (point,) = trade_off.lines[0].get_xydata()
    assert point == pytest.approx([worst_rate.lines[0].get_ydata()[0], sums.patches[0].get_width()])
