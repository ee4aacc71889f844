"""Exit codes, and the messages that go with them."""

import errno
import traceback
from pathlib import Path

import click

from common.errors import ClusterError, InputError
from deploy.limits import shortage
from femtobed.caveat import Caveat

NO_EQUILIBRIUM, BAD_INPUT, FAILED, INTERRUPTED = 1, 2, 3, 130

EXIT_CODES = {
    "converged": 0,
    "slack": 0,
    "tracked": 0,
    "not_converged": NO_EQUILIBRIUM,
    "failed": FAILED,
}

_OUT_OF_ROOM = errno.ENOSPC, errno.EDQUOT


def printable(text: str) -> str:
    """Names come from users' files, and must not be able to steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def print_problem(label: str, text: str) -> None:
    stop = "" if text.endswith((".", "?")) or "\n" in text else "."
    colour = {"Note": None, "Warning": "yellow"}.get(label, "red")
    click.echo(
        f"{click.style(label + ':', fg=colour, bold=True)} {printable(text)}{stop}", err=True
    )


def report_error(error: BaseException) -> int:
    """Say why a command ended, and give its exit code. That is never NO_EQUILIBRIUM."""
    if isinstance(error, click.ClickException):
        error.show()
        return BAD_INPUT
    if isinstance(error, KeyboardInterrupt | click.Abort):
        return INTERRUPTED
    trace = "".join(traceback.format_exception(error)).rstrip()
    if "No such file" in trace and not _has_working_folder():
        print_problem("Error", "the working folder has been deleted. Change to one that exists")
        return BAD_INPUT
    if isinstance(error, InputError):
        print_problem("Error", str(error))
        return BAD_INPUT
    if isinstance(error, ClusterError):
        print_problem("Failed", str(error))
    elif cause := shortage(trace):
        print_problem("Failed", cause)
    elif isinstance(error, OSError) and error.errno in _OUT_OF_ROOM:
        print_problem("Failed", f"{error.strerror}. Free some disk space, or choose another --out")
    elif isinstance(error, OSError) and error.filename:
        print_problem("Failed", f"{error.filename}: {error.strerror}")
    else:
        print_problem("Failed", f"femtobed did not expect this. Please report it.\n{trace}")
    return FAILED


def warnings_on(error: BaseException | None) -> list[str]:
    """Those that were noted on the error, or on one that led to it."""
    if error is None:
        return []
    notes: list[str] = [n for n in getattr(error, "__notes__", ()) if isinstance(n, Caveat)]
    return notes or warnings_on(error.__context__)


def _has_working_folder() -> bool:
    try:
        Path.cwd()
    except FileNotFoundError:
        return False
    return True
