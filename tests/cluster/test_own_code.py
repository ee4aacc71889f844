import runpy

import pytest

from femtobed import InputError, PriceSearch, run
from tests.support.networks import paper
from tests.support.processes import EXAMPLES

BROKEN = """
import femtobed

class Search(femtobed.PriceSearch):
    def next_price(self, price, interference):
        return 1 / 0

class Follower(femtobed.Response):
    def power(self, cell, price):
        print("thinking")
        return {"cell1": 1.0, "cell3": 1.0}[cell.name]

class Quitter(femtobed.PriceSearch):
    def next_price(self, price, interference):
        raise SystemExit(0)

class Negative(femtobed.Response):
    def power(self, cell, price):
        return -1.0
"""


def test_the_example_search_runs_in_a_cluster(cli):
    result = cli("run", "--search", f"{EXAMPLES}/own_search.py:Proportional", "--json").json
    price, rounds = 0.6, 1
    while abs((total := sum(max(1 / price - c, 0) for c in (0.01, 0.1, 1))) / 5 - 1) > 1e-6:
        price, rounds = price * (total / 5) ** 0.5, rounds + 1
    assert (result["rounds"], result["prices"][0]) == (rounds, pytest.approx(price))


@pytest.mark.parametrize("feedback", ["reported", "quoted"])
def test_the_example_response_runs_in_a_cluster(cli, feedback):
    response = f"{EXAMPLES}/own_response.py:Contented"
    result = cli("run", "--response", response, "--feedback", feedback, "--json").json
    # The first cell stops at a power of 100, and the other two share the 4 W that are left.
    assert result["powers"] == pytest.approx([100, 24.5, 1.55], rel=1e-5)


def test_a_class_itself_can_be_passed():
    class Local(PriceSearch):
        def next_price(self, price, interference):
            return price * interference / self.limit

    assert run(search=Local, in_process=True).status == "converged"
    with pytest.raises(InputError, match="top level of a file"):
        run(search=Local)


def test_the_plain_response_is_the_papers():
    plain = runpy.run_path(EXAMPLES / "own_response.py")["Response"]
    scenario = paper(max_power=[50, 50, 50])
    for pricing in ("uniform", "nonuniform"):
        own, usual = (
            run(scenario, pricing=pricing, response=r, in_process=True) for r in (plain, None)
        )
        assert own.powers == pytest.approx(usual.powers)


@pytest.mark.parametrize("driver", [(), ("--in-process",)])
@pytest.mark.parametrize(
    ("option", "name", "words"),
    [
        ("--search", "Search", ["the MBS", "ZeroDivisionError", 'broken.py", line 6']),
        ("--response", "Follower", ["HBS cell2", "KeyError", 'broken.py", line 11']),
        ("--search", "Quitter", ["the MBS", "SystemExit"]),
        ("--response", "Negative", ["HBS cell", "gave -1.0"]),
    ],
)
def test_an_exception_ends_the_run_with_its_traceback_and_the_node(
    cli, option, name, words, driver
):
    (cli.folder / "broken.py").write_text(BROKEN)
    message = cli("run", option, f"broken.py:{name}", *driver, code=3).stderr
    assert all(word in message for word in ["Traceback", *words]), message


def test_a_missing_file_or_class_is_bad_input(cli):
    assert "No such file" in cli.refuses("run", "--search", "absent.py:Search")
    assert "no class Absent" in cli.refuses("run", "--search", f"{EXAMPLES}/own_search.py:Absent")
