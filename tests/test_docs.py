"""The manual's commands and code are run, and its links and lists are checked."""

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
    "page", first_quick(["README.md", "docs/extending.md", "docs/tutorial.md"])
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
    (text,) = (text for language, _, text in blocks("docs/lab.md") if language == "toml")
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
