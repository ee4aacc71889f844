"""The pieces of a page. Each escapes all the text that it is given."""

import io
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from femtobed.figures.style import lay_out, own_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, parts: Iterable[str]) -> str:
    style = Path(__file__).with_name("style.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"{tag('title', title)}\n<style>\n{style}</style>\n</head>\n<body>\n"
        + "\n".join([tag("h1", title), *parts])
        + "\n</body>\n</html>\n"
    )


def tag(name: str, text: str, kind: str | None = None) -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def cards(facts: Mapping[str, str]) -> str:
    items = (f"<div>{tag('dt', label)}{tag('dd', text)}</div>" for label, text in facts.items())
    return f"<dl>{''.join(items)}</dl>"


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cell: str, texts: Sequence[str]) -> str:
        return f"<tr>{''.join(tag(cell, text) for text in texts)}</tr>\n"

    body = "".join(row("td", texts) for texts in rows)
    return f'<div class="scroll"><table>\n{row("th", headers)}{body}</table></div>'


@own_style()
def image(figure: "Figure", description: str) -> str:
    drawn = io.BytesIO()
    lay_out(figure)
    figure.savefig(drawn, format="svg", dpi=150)
    source = f"data:image/svg+xml;base64,{b64encode(drawn.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" src="{source}">'
