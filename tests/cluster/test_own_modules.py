"""A user's modules that have the same names as femtobed's packages."""

import subprocess
import sys

import pytest

from tests.support.marks import every_combination

NAMES = ("common", "deploy", "mbs_node", "hbs_node", "oracle_node")
FORBIDDEN = "raise SystemExit('the wrong module')"
USE = """
import pickle
scenario = pickle.loads(pickle.dumps(femtobed.generate("suburban", cells=3)))
assert isinstance(scenario, femtobed.Scenario)
assert round(femtobed.run(in_process=True).revenue, 4) == 2.455
"""
PLUG_IN = """
import femtobed
from common import SHARE

class Search(femtobed.PriceSearch):
    def next_price(self, price, interference):
        return price * (interference / self.limit) ** SHARE
"""


def python(script, folder):
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@every_combination(form=["{}.py", "{}/__init__.py"], order=["{0}\n{1}", "{1}\n{0}"])
def test_each_side_gets_its_own_in_either_order(tmp_path, form, order):
    for name in NAMES:
        file = tmp_path / form.format(name)
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"OWN = {name!r}")
    imports = order.format("import femtobed; femtobed.Cell", f"import {', '.join(NAMES)}")
    untouched = "[name for name in vars(module) if name[0] != '_'] == ['OWN']"
    python(f"{imports}\n{USE}\nfor module in {', '.join(NAMES)}: assert {untouched}", tmp_path)


def test_a_package_keeps_submodules_that_have_our_names_too(tmp_path):
    (tmp_path / "lib/common").mkdir(parents=True)
    (tmp_path / "lib/common/errors.py").write_text("OWN = 1")
    late = "import sys; sys.path.append('lib'); from common.errors import OWN"
    python(f"import femtobed; femtobed.InputError\n{late}\n{USE}", tmp_path)


def test_a_module_that_the_user_does_not_import_is_never_run(tmp_path):
    for name in NAMES:
        (tmp_path / f"{name}.py").write_text(FORBIDDEN)
    python(f"import femtobed\n{USE}\nfrom femtobed import *", tmp_path)


@pytest.mark.parametrize("first", ["femtobed", "common.errors"])
def test_without_one_the_plain_name_gives_the_same_module(tmp_path, first):
    same = "from common.errors import InputError; assert InputError is femtobed.InputError"
    python(f"import {first}, femtobed\n{same}", tmp_path)


@pytest.mark.parametrize("driver", [(), ("--in-process",)])
def test_a_plug_in_gets_the_common_py_beside_it(cli, driver):
    (cli.folder / "own").mkdir()
    (cli.folder / "own/common.py").write_text("SHARE = 0.5")
    (cli.folder / "own/search.py").write_text(PLUG_IN)
    result = cli("run", "--search", "own/search.py:Search", *driver, "--json").json
    assert result["revenue"] == pytest.approx(2.45499, rel=1e-5)
