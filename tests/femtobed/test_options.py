"""An option is declared once, in `Settings`. What cannot follow from that is held to it here."""

import inspect
import pydoc
import re
from dataclasses import dataclass

import click
import pytest

import femtobed
from common.protocol.option import option, options_of
from common.protocol.settings import OPTIONS, Settings
from femtobed.api.options import RunOptions
from femtobed.cli import main
from femtobed.cli.options import click_details
from tests.support.processes import ROOT


def test_type_checkers_see_every_option_with_its_type():
    wanted = {
        name: kind | type if OPTIONS[name].own_class else kind
        for name, kind in Settings.__annotations__.items()
    }
    assert RunOptions.__annotations__ == wanted, "Update RunOptions in femtobed/api/options.py."


@pytest.mark.parametrize("declared", OPTIONS.values(), ids=OPTIONS)
def test_the_command_line_and_python_show_an_option_alike(declared):
    given = main.commands["run"].make_context("run", []).params
    parameter = inspect.signature(femtobed.run).parameters[declared.name]
    assert given[declared.name] == parameter.default == getattr(Settings(), declared.name)
    shown = " ".join(pydoc.plain(pydoc.render_doc(femtobed.run)).split())
    assert f"{declared.name}: {declared.help}" in shown
    assert (declared.kind in (int, float)) == bool(declared.between), "A number needs a range."
    assert set(declared.also_in) <= {"sweep", "mbs", "hbs", "oracle"}


@pytest.mark.parametrize("declared", OPTIONS.values(), ids=OPTIONS)
def test_the_reference_has_each_option_with_its_default_and_choices(declared):
    lines = (ROOT / "docs/reference.md").read_text().splitlines()
    rows = [line.split("|") for line in lines if line.startswith("| `--")]
    own = [row for row in rows if re.search(rf"`{declared.flag}[` ]", row[1])]
    assert own, f"Give {declared.flag} a row in docs/reference.md."
    row, default = "|".join(own[0]), own[0][2].replace(",", "").replace("`", "")
    assert all(f"`{choice}`" in row for choice in declared.choices)
    if declared.kind is bool:
        assert declared.default is False, "A flag can only turn something on."
    elif declared.default not in (None, ()):
        text = f"{declared.default:g}" if declared.between else declared.default
        assert text in re.split(r"[; ]+", default)


@dataclass
class Later:
    gap: float | None = option(None, "In seconds.", between=(0.0, 9.0))
    peers: tuple[str, ...] = option((), "Repeat it.")
    loud: bool = option(False, "Say more.")


@pytest.mark.parametrize(
    "values",
    [
        {"gap": None, "peers": (), "loud": False},
        {"gap": 0.0, "peers": ("a", "b c"), "loud": True},
    ],
)
def test_a_new_field_is_written_to_a_command_line_and_read_back(values):
    options = options_of(Later)
    flags = [click.Option([each.flag], **click_details(each)) for each in options.values()]
    words = [word for name, value in values.items() for word in options[name].arguments(value)]
    assert click.Command("later", params=flags).make_context("later", words).params == values


def test_a_new_field_is_checked():
    gap, peers, _ = options_of(Later).values()
    assert (peers.checked("ab"), peers.checked(["a", "b"])) == (("ab",), ("a", "b"))
    assert peers.arguments([]) == []  # As JSON gives it back.
    with pytest.raises(femtobed.InputError, match=r"--gap: 10 .* from 0\.0 to 9\.0"):
        gap.checked(10)
    with pytest.raises(femtobed.InputError, match="--peers: 3 is not text"):
        peers.checked(["a", 3])
