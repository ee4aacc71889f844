"""Runs on a lab host that has no femtobed yet, so it uses the standard library alone.

Standard input holds a line of JSON, and then the wheels one after another.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path


def attempt(remedy: str, *command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    if done.returncode:
        last = (done.stderr.strip() or done.stdout.strip()).splitlines()[-3:]
        sys.exit("femtobed: " + json.dumps(" ".join(last).rstrip(".") + ". " + remedy))
    return done.stdout


def install() -> None:
    manifest = json.loads(sys.stdin.buffer.readline())
    python = Path(manifest["venv"], "bin", "python")
    with tempfile.TemporaryDirectory() as folder:
        for name, size in manifest["wheels"]:
            Path(folder, name).write_bytes(sys.stdin.buffer.read(size))
        modern = "import sys; sys.exit(sys.version.split()[0] if sys.version_info < (3, 11) else 0)"
        attempt("This Python is too old: name one of 3.11 or later", sys.executable, "-c", modern)
        if not python.with_name("pip").exists():
            remedy = "Install Python's venv module there (python3-venv), or choose another venv"
            attempt(remedy, sys.executable, "-I", "-m", "venv", manifest["venv"])
        pip = [python, "-I", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        pip += ["--no-compile", "--find-links", folder, *["--no-index"] * manifest["offline"]]
        remedy = "Give a folder with a wheel of every dependency, made for that host's Python"
        # A wheel replaces one of the same version too.
        attempt(remedy, *pip, "--force-reinstall", "--no-deps", Path(folder, manifest["main"]))
        attempt(remedy, *pip, Path(folder, manifest["main"]))
    check = "import femtobed, deploy.local.supervisor; print(femtobed.__version__)"
    version = attempt("Remove the venv, and install again", python, "-I", "-c", check)
    print("femtobed: " + json.dumps(version.strip()))


if __name__ == "__main__":
    install()
