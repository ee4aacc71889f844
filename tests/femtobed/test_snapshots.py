"""One version of a user's code in each experiment. Every share of the limit is set by hand."""

import cmath
import errno
import fcntl
import importlib
import os
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import distributed
import pytest

import femtobed
from common.protocol.plugins import load_class
from deploy.settings_file import load_settings
from femtobed import InputError, compare, run, solve, sweep
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES, ROOT

DATA = ROOT / "tests/data"
WHOLE, QUARTER = "baseline/whole/rule.py:Rule", "baseline/quarter/rule.py:Rule"
FIXED = {"response": "whole/follower.py:Fixed", "in_process": True, "max_rounds": 2}
GAINS = 1.11
"""The sum of the paper's gains to the MBS: the total when every cell sends 1 W."""

RULE = """
import femtobed
{top}
class Rule(femtobed.Baseline):
    def powers(self, scenario):
        {inside}
        return share * scenario.interference_limit / 1.11
"""

pytestmark = pytest.mark.usefixtures("no_plot")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(DATA / "plugin", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


@pytest.fixture
def imported(monkeypatch):
    """The class `Fixed`, as a session has it."""
    monkeypatch.syspath_prepend(Path("whole").absolute())
    yield importlib.import_module("follower").Fixed
    del sys.modules["follower"], sys.modules["share"]


def set_share(share):
    Path("whole/share.py").write_text(f"SHARE = {share}\n")


def uses(rows):
    return [row["fullest_use"] for row in rows]


def watts(rows):
    return [row["interference"] / GAINS for row in rows]


@pytest.mark.parametrize("workers", first_quick([1, 2]))
def test_two_plug_ins_whose_helpers_share_a_name_stay_apart(workers):
    assert uses(compare(schemes=[WHOLE, QUARTER], workers=workers)) == pytest.approx([1, 0.25])


@pytest.mark.parametrize(
    ("top", "inside"),
    [
        ("", "from share import SHARE as share"),
        ("import share as s", "share = s.SHARE"),
        ("import importlib", "share = importlib.import_module('sh' + 'are').SHARE"),
        ("from importlib import import_module", "share = import_module('share').SHARE"),
        ("", "share = __import__('share').SHARE"),
        ("import pickle", "import share; share = pickle.loads(b'cshare\\nSHARE\\n.')"),
        ("import kit.deep.part", "share = kit.deep.part.SHARE"),
        ("from kit import SHARE as share", ""),
        ("import pickle, kit", "share = pickle.loads(b'ckit.deep.part\\nSHARE\\n.')"),
    ],
)
def test_every_form_of_import_gives_the_plug_ins_own_snapshot(top, inside):
    for name in ("whole", "quarter"):
        Path(name, "rule.py").write_text(RULE.format(top=top, inside=inside))
        Path(name, "kit/deep").mkdir(parents=True)
        Path(name, "kit/__init__.py").write_text("from .deep.part import SHARE")
        Path(name, "kit/deep/part.py").write_text("from share import SHARE")
    grid = {"schemes": [WHOLE, QUARTER], "limits": [1, 2], "workers": 1}
    rows = sweep(**grid, progress=lambda _: shutil.rmtree("whole", ignore_errors=True))
    assert uses(rows) == pytest.approx([1, 1, 0.25, 0.25])
    solve(baseline=f"{EXAMPLES}/own_baseline.py:SamePower")
    assert not {"share", "kit"} & sys.modules.keys()


def test_a_helper_is_not_the_sessions_module_of_that_name(imported):
    assert solve(baseline="quarter/rule.py:Rule").interference == pytest.approx(1.25)
    assert sys.modules["share"].SHARE == 1


def test_an_installed_library_goes_before_a_file_of_its_name():
    Path("whole/msgpack.py").write_text("raise SystemExit('the wrong module')")
    Path("whole/rule.py").write_text(RULE.format(top="from msgpack import packb", inside="share=1"))
    assert solve(baseline="whole/rule.py:Rule").interference == pytest.approx(5)


@pytest.mark.parametrize("workers", first_quick([1, 2]))
def test_an_edit_counts_from_the_next_experiment_on(workers):
    grid = {"limits": range(1, 7), "schemes": ["uniform"], "workers": workers, **FIXED}
    assert watts(sweep(**grid, progress=lambda _: set_share(0.5))) == pytest.approx([1] * 6)
    assert watts(sweep(**grid)) == pytest.approx([0.5] * 6)


def test_an_edit_during_a_comparison_changes_nothing():
    rows = compare(schemes=[WHOLE], drops=3, workers=1, progress=lambda _: set_share(0.5))
    assert uses(rows) == pytest.approx([1])


def test_no_trial_sees_what_another_left_in_a_module_and_none_is_kept():
    Path("whole/rule.py").write_text(RULE.format(top="left = [1, 0.5]", inside="share=left.pop()"))
    assert uses(sweep(schemes=[WHOLE], limits=range(1, 41), workers=1)) == pytest.approx([0.5] * 40)
    assert sum(str(Path.cwd()) in str(module) for module in list(sys.modules.values())) < 20


@pytest.mark.parametrize("grid", [{"schemes": [WHOLE]}, FIXED])
def test_a_sweep_is_not_resumed_with_an_edited_helper(grid):
    sweep(limits=[1], workers=1, out="out", **grid)
    set_share(0.5)
    with pytest.raises(InputError, match=r"differs in its code: share\.py of"):
        sweep(limits=[1, 2], workers=1, out="out", **grid)
    set_share(1.0)
    assert sweep(limits=[1, 2], workers=1, out="out", **grid)


def test_a_sweep_knows_its_plug_in_by_content_and_not_by_place(monkeypatch):
    grid = {"schemes": ["baseline/rule.py:Rule"], "workers": 1, "out": Path("out").absolute()}
    shutil.copytree("whole", "moved")
    monkeypatch.chdir("whole")
    sweep(limits=[1], **grid)
    monkeypatch.chdir("../moved")
    assert uses(sweep(limits=[1, 2], **grid)) == pytest.approx([1, 1])
    monkeypatch.chdir("../quarter")
    with pytest.raises(InputError, match="differs in its code"):
        sweep(limits=[1, 2, 3], **grid)


def test_workers_get_a_class_as_the_session_holds_it(imported):
    set_share(0.5)
    grid = FIXED | {"response": imported, "limits": [1]}
    assert watts(sweep(**grid, workers=2)) == pytest.approx([1, 1])


def test_nodes_that_would_run_another_version_of_a_class_are_warned_of(imported, caplog):
    assert run(response=imported, max_rounds=2, processes=1).powers == pytest.approx([1] * 3)
    assert not caplog.text
    set_share(0.5)
    assert run(response=imported, max_rounds=2, processes=1).powers == pytest.approx([0.5] * 3)
    assert "Fixed in this session differs" in caplog.text


@pytest.mark.parametrize("edit", [("* 1", "* 2"), ("[3]", "[4]"), ("= 5", "= 6"), ("=7", "=8")])
def test_a_sweep_is_not_resumed_with_a_class_that_a_notebook_redefined(edit):
    cell = (
        "import femtobed, numpy\nTABLE = {'a': numpy.array([3])}\ndef scaled(x=7): return x * 1\n"
        "class Own(femtobed.Response):\n    more = 5\n"
        "    def power(self, cell, price): return scaled() + TABLE['a'][0] + self.more"
    )

    def resume(source):
        exec(source, notebook := {"__name__": "notebook"})
        return sweep(limits=[1], workers=1, out="out", **FIXED | {"response": notebook["Own"]})

    assert resume(cell) == resume("\n" + cell)
    with pytest.raises(InputError, match="differs in its code: class Own"):
        resume(cell.replace(*edit))


@pytest.mark.long
def test_dask_workers_need_no_file_and_never_go_stale(imported, monkeypatch):
    here = Path.cwd()
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    monkeypatch.chdir("quarter")
    with distributed.LocalCluster(n_workers=1, **loopback) as cluster:
        monkeypatch.chdir(here)
        grid = {"limits": range(1, 9), "scheduler": cluster.scheduler_address}
        assert uses(sweep(schemes=[WHOLE, QUARTER], **grid)) == pytest.approx([1] * 8 + [0.25] * 8)
        set_share(0.5)
        assert watts(sweep(**grid, **FIXED)) == pytest.approx([0.5] * 16)
        assert watts(sweep(**grid, **FIXED | {"response": imported})) == pytest.approx([1] * 16)


@pytest.mark.long
def test_an_edit_during_overhead_changes_nothing():
    shutil.copy(EXAMPLES / "own_search.py", "s.py")
    grid = {"sizes": [2], "schemes": ["s.py:Proportional"], "backhauls": ["none"]}
    (row,) = femtobed.overhead(**grid, progress=lambda _: Path("s.py").unlink())
    assert row["status"] == "converged"


@pytest.mark.long
def test_a_script_that_would_start_a_run_in_every_node_is_refused():
    Path("script.py").write_text(
        "import femtobed\nclass Own(femtobed.Response): pass\nfemtobed.run(response=Own)"
    )
    with pytest.raises(InputError, match="Put that call under"):
        runpy.run_path("script.py", run_name="__main__")


def test_a_compiled_module_beside_a_plug_in_is_loaded_from_the_disk():
    if not (file := getattr(cmath, "__file__", None)):
        pytest.skip("this Python has cmath built in")
    Path("whole/fast").mkdir()
    shutil.copy(file, "whole/fast")
    top, inside = "from fast.cmath import sqrt", "share = sqrt(0.25).real"
    Path("whole/rule.py").write_text(RULE.format(top=top, inside=inside))
    assert uses(sweep(schemes=[WHOLE], limits=[1, 2], workers=1)) == pytest.approx([0.5] * 2)


def test_a_method_is_found_by_loading_the_class():
    scenario = femtobed.load_scenario(EXAMPLES / "protected.toml")
    Path("s.py").write_text(
        "import femtobed\n"
        "class One(femtobed.PriceSearch): 'It has no next_prices.'\n"
        "class Many(One): pass\n"
        "setattr(Many, 'next_' + 'prices', lambda self, prices, totals: prices)"
    )
    with pytest.raises(InputError, match="Give it a method next_prices"):
        run(scenario, search="s.py:One", in_process=True)
    assert run(scenario, search="s.py:Many", in_process=True, max_rounds=2).rounds == 2


def test_a_sweep_goes_on_where_there_are_no_locks(monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert sweep(limits=[5], workers=1, out="out") == sweep(limits=[5], workers=1)
    assert "cannot be locked (No locks available)" in caplog.text


def test_a_sweep_of_0_2_0_resumes_and_is_checked_as_far_as_it_can_be(caplog):
    shutil.copytree(DATA / "sweep-2-plugin", "out")
    stored = Path("out/trials.jsonl").read_text()
    grid = {"schemes": [WHOLE, "uniform"], "workers": 1, "out": "out", **FIXED}
    for file in map(Path, ("whole/rule.py", "whole/follower.py")):
        file.write_text((text := file.read_text()) + "SHARE = 2")
        with pytest.raises(InputError, match=f"differs in its code: {file.name}"):
            sweep(limits=[1, 2, 5], **grid)
        file.write_text(text)

    caplog.clear()
    rows = sweep(limits=[1, 2, 5], **grid)
    assert uses(rows[:3]) + watts(rows[3:]) == pytest.approx([1] * 6)
    assert Path("out/trials.jsonl").read_text().startswith(stored)
    assert "kept no digest of share.py" in caplog.text
    set_share(0.5)
    with pytest.raises(InputError, match=r"share\.py"):
        sweep(limits=[1, 2, 5], **grid)


def test_the_record_and_the_node_settings_of_0_2_0_have_their_plug_in():
    words = shlex.split(femtobed.load_run(DATA / "record-1-plugin").command)
    kept = words[words.index("--response") + 1]
    assert run(**FIXED | {"response": kept}).powers == pytest.approx([1] * 3)
    spec = load_settings(DATA / "hbs-settings-1-plugin.json", "hbs")
    assert load_class(spec.knowledge["response"], "power")().power(None, 1.0) == 1
