"""MkDocs hooks. The pages are written to be read in a checkout, and these fit them to the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
OUTSIDE_DOCS = (
    *("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE"),
    *("examples/*.*", "examples/*/*.js", "examples/*/*.py"),
)
LONGEST_WORD = 30
"""In characters. A longer one would push a table's last column out of sight."""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files outside docs/ that the pages link to."""
    for path in (path for pattern in OUTSIDE_DOCS for path in ROOT.glob(pattern)):
        uri = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, uri, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """On the site, docs/ and the root are one folder. A fence's file name becomes its title."""
    markdown = re.sub(r"\]\((?:docs|\.\.)/", "](", markdown)
    return re.sub(r"(?m)^(```\w+) (\S+)$", r'\1 title="\2"', markdown).replace("```csv", "```text")


def on_page_content(html: str, **_: object) -> str:
    """Keep a number with its sign, and mark each word of inline code for site.css."""
    html = re.sub(r"(?<=\d) (?=[%×](?:</td>|[ .,]))", "&nbsp;", html)
    return re.sub(r"<code>([^<\n]+)</code>", _with_whole_words, html)


def _with_whole_words(code: re.Match[str]) -> str:
    words = (
        f'<span class="word">{word}</span>' if len(word) <= LONGEST_WORD else word
        for word in code[1].split(" ")
    )
    return f"<code>{' '.join(words)}</code>"
