"""No figure of the paper's follower passes for that of a user's own."""

import pytest

import femtobed
from tests.support.processes import EXAMPLES


class Steady(femtobed.Response):
    def power(self, cell, price):
        return 1 / price


def test_a_warning_names_the_figures_that_are_of_the_papers_follower():
    result = femtobed.run(response=Steady, in_process=True)
    assert result.powers == pytest.approx([5 / 1.11] * 3, rel=1e-5)
    assert result.warnings[0].endswith("paper's follower: utilities, admission_thresholds.")


def test_the_terminal_and_the_report_leave_them_out(cli):
    own = f"{EXAMPLES}/own_response.py:Contented"
    done = cli("run", EXAMPLES / "dense.toml", "--in-process", "--response", own, "--out", "run")
    assert "utilities, residual, spectral_radius, revenue_bounds" in done.stderr
    for text in (done.stdout, femtobed.report(cli.folder / "run").read_text()):
        assert "Sum rate" in text
        for words in ("Utility", "Residual", "pectral radius", "ideal case", "no cross interf"):
            assert words not in text
