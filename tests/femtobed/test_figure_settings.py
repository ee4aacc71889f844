"""A user's matplotlib settings and femtobed's figures leave each other alone."""

import os
import re
import subprocess
import sys
from base64 import b64decode

from tests.support.processes import ROOT

RECORD = ROOT / "tests/data/record-1"
SETTINGS = "text.usetex: True\nfont.size: 30\naxes.facecolor: red\nsavefig.bbox: tight\n"
NOTEBOOK = f"""
import femtobed
femtobed.report({str(RECORD)!r}, "notebook.html")
import matplotlib
assert matplotlib.rcParams["backend"] == "svg"
assert matplotlib.rcParams["text.usetex"] and matplotlib.rcParams["font.size"] == 30
"""


def drawings(page):
    """The page's figures, without their dates and random ids."""
    found = re.findall(r"base64,([^\"]+)", page.read_text("utf-8"))
    return [re.sub(rb"<dc:date>.*|\b[mp][0-9a-f]{10}\b", b"", b64decode(svg)) for svg in found]


def test_a_matplotlibrc_and_a_backend_neither_change_a_figure_nor_are_changed(cli):
    cli("report", RECORD, "--out", "plain.html")
    (cli.folder / "matplotlibrc").write_text(SETTINGS)
    absent, present = ({**os.environ, "MPLBACKEND": name} for name in ("absent", "svg"))
    cli("report", RECORD, "--out", "command.html", env=absent)
    subprocess.run([sys.executable, "-c", NOTEBOOK], cwd=cli.folder, env=present, check=True)
    plain, *others = (drawings(cli.folder / f"{n}.html") for n in ("plain", "command", "notebook"))
    assert plain and others == [plain, plain]


def test_a_matplotlibrc_that_cannot_be_read_is_named(fresh_cli):
    (fresh_cli.folder / "matplotlibrc").write_text("# café", "latin-1")
    assert "matplotlibrc is not in UTF-8" in fresh_cli.refuses("report", RECORD, "--out", "x.html")
