"""Exit codes, and the last words that go with them."""

import click

NO_EQUILIBRIUM, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130

EXIT_CODES = {"converged": 0, "slack": 0, "not_converged": NO_EQUILIBRIUM, "failed": FAILED}


def printable(text: str) -> str:
    """Names come from users' files, and must not be able to steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def complain(label: str, text: str) -> None:
    stop = "" if text.endswith((".", "?")) or "\n" in text else "."
    colour = "yellow" if label == "Warning" else "red"
    click.echo(
        f"{click.style(label + ':', fg=colour, bold=True)} {printable(text)}{stop}", err=True
    )
