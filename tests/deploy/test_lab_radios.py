"""A lab's radios: their options in the inventory, and `lab check --radio`. All hosts are local."""

import json
import re

import pytest

from deploy.lab.inventory import load_inventory
from deploy.settings_file import load_settings
from femtobed import InputError, run
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES

LAB = """
[radio_options]
gain = "all"
band = "all"
serial = "all"
[mbs]
host = "a"
address = "127.0.0.1"
radio_options = {serial = "M"}
[hosts.a]
local = true
cells = ["cell1"]
[hosts.b]
local = true
cells = ["cell2", "cell3"]
processes = 1
[cells.cell2]
radio_options = {serial = "007", class = "x=y"}
"""
RADIO = """
import json, os, pathlib, time
import femtobed

class Noted(femtobed.Radio):
    def __init__(self, cell, **options):
        super().__init__(cell, **options)
        self.note("open", options)
    def note(self, call, *values):
        with pathlib.Path(__file__).with_name(f"{self.cell}.calls").open("a") as file:
            print(json.dumps([call, *values]), file=file)
        if self.cell == "cell1" and self.options.get("at") == call:
            exec(self.options["do"])
    def set_power(self, watts): self.note("set_power", watts)
    def fall_silent(self): self.note("fall_silent")
    def close(self): self.note("close")
    def sound(self):
        self.note("sound")
        return {}
    def read_interference(self):
        self.note("read")
        return 0.25
"""
SHARED = {"gain": "all", "band": "flag", "serial": "flag"}
EXPECTED = {
    None: SHARED | {"serial": "M"},
    "cell1": SHARED,
    "cell2": SHARED | {"serial": "007", "class": "x=y"},
    "cell3": SHARED,
}
FLAGS = "--radio", "noted.py:Noted", "--radio-option=band=flag", "--radio-option=serial=flag"


@pytest.fixture
def lab(cli):
    (cli.folder / "lab.toml").write_text(LAB)
    (cli.folder / "noted.py").write_text(RADIO)
    return cli


def calls(lab, cell):
    return [json.loads(line) for line in (lab.folder / f"{cell}.calls").read_text().splitlines()]


def check(lab, at, do, code, *more):
    options = f"--radio-option=at={at}", f"--radio-option=do={do}"
    return lab("lab", "check", "lab.toml", *more, *FLAGS, *options, code=code).stdout


def test_each_radio_of_a_run_gets_its_own_options_over_the_shared_ones(lab):
    lab("lab", "run", "lab.toml", *FLAGS, "--duration", 0.2)
    assert {cell: calls(lab, cell)[0][1] for cell in EXPECTED} == EXPECTED


@pytest.mark.long
def test_a_service_has_the_options_of_its_own_radios_alone(lab):
    lab("lab", "services", "lab.toml", *FLAGS, "--duration", 1, "--out", "d")
    spec = load_settings(lab.folder / "d/b/hbs2.json", "hbs")
    assert spec.radio_options("cell2") == EXPECTED["cell2"]
    assert '"007"' not in (lab.folder / "d/a/hbs1.json").read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"007"', "7", r"\[cells.cell2\], radio_options, serial: .* in quotes"),
        ('"M"', "true", r"\[mbs\], radio_options, serial: .* in quotes"),
        ('gain = "all"', 'cell1 = {serial = "1"}', r"go under \[cells.NAME\]"),
        ("class =", "gain-db =", "cannot take this keyword"),
        ("class =", "cell =", "cannot take this keyword"),
        ("cells.cell2", "cells.cell22", "has no 'cell22'. Did you mean cell2?"),
        ("cells.cell2", 'cells.""', "a name is empty"),
        ("processes = 1", 'packages = ["--pre"]', "is no package"),
        ("processes = 1", 'packages = "uhd"', "a list"),
        ("processes = 1", 'system_site_packages = "yes"', "true or false"),
    ],
)
def test_a_fault_in_the_inventory_is_named(tmp_path, old, new, words):
    (tmp_path / "lab.toml").write_text(LAB.replace(old, new))
    with pytest.raises(InputError, match=words):
        run(inventory=tmp_path / "lab.toml")


def test_a_hosts_packages_replace_those_for_all(tmp_path):
    text = 'packages = ["a>=1"]\n' + LAB.replace("processes = 1", 'packages = ["w/b.whl"]')
    (tmp_path / "lab.toml").write_text(text)
    hosts = load_inventory(tmp_path / "lab.toml").hosts
    assert (hosts["a"].packages, hosts["b"].packages) == (("a>=1",), (tmp_path / "w/b.whl",))


def test_a_check_tries_every_radio_without_transmitting_and_allows_for_the_slowest(lab):
    printed = check(lab, "read", "time.sleep(0.03)", 0)
    assert printed.count("reads 0.25 W") == 4
    assert int(re.search(r"--slot (\d+) or more", printed)[1]) > 30  # No sleep ends early.
    for cell, options in EXPECTED.items():
        opened, *between, closed = calls(lab, cell)
        assert opened[1].items() >= options.items() and closed == ["close"]
        allowed = {("read",), ("set_power", 0), ("fall_silent",)} if cell else {("read",)}
        assert set(map(tuple, between)) == allowed
        assert not cell or between[0] == between[-1] == ["fall_silent"]


@pytest.mark.parametrize(
    "case",
    first_quick(
        [
            ("read", "1 / 0", "ZeroDivisionError", True),
            ("set_power", "time.sleep(60)", "set_power of the radio of cell1 has not", True),
            ("open", "time.sleep(60)", "has not returned for 2 s", False),
            ("fall_silent", "1 / 0", "may not be silent", False),
            ("close", "1 / 0", "close of the radio of cell1 raised", True),
            ("read", "os._exit(9)", "code 9", False),
        ]
    ),
)
def test_a_radio_that_fails_the_check_is_named_and_no_slot_is_promised(lab, case):
    at, do, words, is_closed = case
    printed = check(
        lab, at, do, 3, EXAMPLES / "paper.toml", "--patience", 2 if at == "open" else 60
    )
    (line,) = [line for line in printed.splitlines() if line.startswith("FIX")]
    assert "radio cell1" in line and words in line
    assert printed.count("reads 0.25 W") == 3 and "--slot" not in printed
    assert not is_closed or calls(lab, "cell1")[-2:] == [["fall_silent"], ["close"]]
