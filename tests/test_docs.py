"""The manual's commands and code are run, and its links and lists are checked."""

import ast
import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import nbclient
import nbformat
import pytest

import femtobed
from common.protocol.settings import OPTIONS
from deploy.lab.inventory import load_inventory
from femtobed.cli import main
from femtobed.scenarios import model
from tests.support.marks import first_quick
from tests.support.processes import EXAMPLES, FEMTOBED, ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page):
    """Each fenced block as its language, the file to save it as, and its text."""
    return re.findall(r"(?ms)^```(\w+) ?([^\n]*)\n(.*?)^```", (ROOT / page).read_text())


@pytest.mark.parametrize(
    "page",
    first_quick(
        [
            "README.md",
            "docs/extending.md",
            "docs/tutorial.md",
            "docs/tracking.md",
            "docs/fairness.md",
            "docs/learning.md",
        ]
    ),
)
def test_every_command_and_script_of_a_page_runs(tmp_path, page):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    path = os.pathsep.join([str(Path(FEMTOBED).parent), os.environ["PATH"]])
    for language, file, text in blocks(page):
        if file:
            (tmp_path / file).write_text(text)
        # `make` is what runs this test; the next one checks what it would do.
        elif language in ("sh", "python") and not text.startswith("make "):
            command = ["sh", "-ec", text] if language == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(
                command, cwd=tmp_path, env={**os.environ, "PATH": path}, capture_output=True
            )
            assert done.returncode == 0, (text, done.stderr)


def test_make_run_prints_what_the_readme_shows(cli):
    planned = subprocess.check_output(["make", "--dry-run", "run", "test"], cwd=ROOT, text=True)
    assert "/femtobed run" in planned and "/pytest" in planned
    (shown,) = (text for language, _, text in blocks("README.md") if language == "text")
    assert cli("run").stdout.partition("Time")[0] == shown.partition("Time")[0]


def test_the_page_on_own_algorithms_shows_the_tested_examples():
    shown = [text for language, _, text in blocks("docs/extending.md") if language == "python"]
    names = ("own_search.py", "own_response.py", "own_baseline.py")
    for text, name in zip(shown, names, strict=True):
        assert (EXAMPLES / name).read_text().endswith(text)


def test_the_lab_guides_inventory_loads(tmp_path):
    first, with_radios = (text for language, _, text in blocks("docs/lab.md") if language == "toml")
    for text in (first, with_radios):
        (tmp_path / "lab.toml").write_text(text)
        assert list(load_inventory(tmp_path / "lab.toml").hosts) == ["core", "bench"]


@pytest.mark.parametrize("module", [femtobed, model])
def test_the_examples_in_docstrings_hold(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            text = target.read_text().lower().replace("`", "")
            assert f"# {anchor.replace('-', ' ')}\n" in text, anchor


def test_the_reference_names_every_option_public_name_and_result_key():
    reference, records = (
        (ROOT / f"docs/{name}.md").read_text() for name in ("reference", "records")
    )
    flags = [p.opts[0] for p in main.commands["run"].params if isinstance(p, click.Option)]
    for name in (*flags, *main.commands, *set(femtobed.__all__) - {"__version__"}):
        assert f"`{name}" in reference
    for key in femtobed.run(in_process=True).to_dict():
        assert f"`{key}`" in records


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_file_that_a_page_names_exists(page):
    packages = r"femtobed|deploy|common|\w+_node|tests|docs|benchmarks"
    named = re.findall(rf"`((?:{packages})/[\w./-]*)`", page.read_text())
    assert [path for path in named if not (ROOT / path).exists()] == []


@pytest.mark.parametrize("path", ["run", "lab run", "lab services", "sweep", "compare", "mbs"])
def test_help_lists_each_option_once_under_its_heading(path):
    command = main
    for word in path.split():
        command = command.commands[word]
    listed = []
    for section in command.get_help(click.Context(command)).split("\n\n"):
        heading = section.partition(":\n")[0]
        listed += [(flag, heading) for flag in re.findall(r"(?m)^  (?:-h, )?(--[\w-]+)", section)]
    declared = {option.flag: option.heading.value for option in OPTIONS.values()}
    flags = [p.opts[0] for p in command.params if isinstance(p, click.Option)]
    if path == "mbs":  # Its --oracle is an address.
        del declared["--oracle"]
    wanted = [(flag, declared.get(flag, "Options")) for flag in (*flags, "--help")]
    assert sorted(listed) == sorted(wanted)
    assert len({heading for _, heading in listed}) > 3


def test_the_menu_has_no_lesson_that_needs_a_later_one():
    """A link forward may say where to read on, but a page's opening must not rest on one."""
    menu = (ROOT / "mkdocs.yml").read_text().partition("- Learn:")[2].partition("- Look up:")[0]
    lessons = re.findall(r"[\w-]+\.md", menu)
    assert len(lessons) > 5
    for place, lesson in enumerate(lessons[1:], start=1):
        opening = (ROOT / "docs" / lesson).read_text().split("\n\n")[1]
        assert not set(re.findall(r"\]\(([\w-]+\.md)", opening)) & set(lessons[place + 1 :]), lesson


def test_every_class_and_method_that_the_architecture_names_exists():
    packages = ("mbs_node", "hbs_node", "oracle_node", "common", "deploy", "femtobed/api")
    source = "\n".join(f.read_text() for each in packages for f in (ROOT / each).rglob("*.py"))
    defined = set()
    for kind in (node for node in ast.parse(source).body if isinstance(node, ast.ClassDef)):
        methods = (node.name for node in kind.body if isinstance(node, ast.FunctionDef))
        defined |= {kind.name, *(f"{kind.name}.{method}" for method in methods)}
    page = (ROOT / "docs/architecture.md").read_text()
    named = set(re.findall(r"`([A-Z][a-z]\w*(?:\.\w+)?)`", page))
    assert len(named) > 50 and named - defined == {"None", "Message"}


def test_the_search_that_asks_for_slopes_finds_the_price():
    (text,) = (text for _, _, text in blocks("docs/extending.md") if "class Tangent" in text)
    names = {"PriceSearch": femtobed.PriceSearch, "__name__": __name__}
    exec(text, names)
    result = femtobed.run(search=names["Tangent"], in_process=True)
    assert result.prices == pytest.approx(3 / (5 + 1.11), rel=1e-5)  # N·λ/(Q + Σ c)
    assert result.rounds < 8


def test_the_tutorials_lossy_run_repeats_the_one_before_it():
    commands = re.findall(r"femtobed run flats\.toml.*", (ROOT / "docs/tutorial.md").read_text())
    assert commands[1].startswith(f"{commands[0]} --backhaul")


def test_the_api_page_draws_every_public_name():
    drawn = re.findall(r"(?m)^::: femtobed\.(\w+)", (ROOT / "docs/api.md").read_text())
    assert set(drawn) == set(femtobed.__all__) - {"__version__"}


def test_the_citation_and_the_changelog_are_of_this_version():
    assert f"\nversion: {femtobed.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {femtobed.__version__}\n" in (ROOT / "CHANGELOG.md").read_text()


def test_the_notebook_runs_and_draws(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=120)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
