"""Runs on a lab host that has no femtobed yet, so it uses the standard library alone.

Standard input holds a line of JSON, and then the wheels one after another.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

CHOICES_FILE = "femtobed-choices.json"
"""What an environment was made with. Only one that this script made has it, and may be emptied."""


def fail(text: str) -> None:
    sys.exit("femtobed: " + json.dumps(text))


def attempt(remedy: str, *command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    if done.returncode:
        last = (done.stderr.strip() or done.stdout.strip()).splitlines()[-3:]
        fail(" ".join(last).rstrip(".") + ". " + remedy)
    return done.stdout


def prepare(venv: Path, sees_system: "bool | None", packages: "list[str]") -> bool:
    """Have an environment that fits these choices. True if an earlier one had to go.

    pip only adds, and what an environment holds hides the system's package of the same name.
    """
    kept, config = venv / CHOICES_FILE, venv / "pyvenv.cfg"
    base = {"python": str(Path(sys.executable).resolve()), "system": bool(sees_system)}
    is_ours, is_stale = kept.exists() or not any(venv.glob("*")), False
    if kept.exists():
        try:
            before = json.loads(kept.read_text())
            is_stale = before["base"] != base or not set(before["packages"]) <= set(packages)
        except (ValueError, LookupError, TypeError):
            is_stale = True
    elif sees_system is not None and config.exists():
        does = re.search(rb"(?im)^include-system-site-packages *= *true", config.read_bytes())
        if bool(does) != sees_system:
            fail(
                f"{venv} was made {'with' if does else 'without'} the system's packages, and may "
                "hold things of yours. Remove it, or choose another venv"
            )
    try:
        if is_stale or not (venv / "bin/pip").exists():
            flags = ["--clear"] * is_stale + ["--system-site-packages"] * bool(sees_system)
            remedy = "Install Python's venv module there (python3-venv), or choose another venv"
            attempt(remedy, sys.executable, "-I", "-m", "venv", *flags, venv)
    finally:  # One that is half made is still ours.
        if is_ours and config.exists():
            kept.write_text(json.dumps({"base": base, "packages": packages}))
    return is_stale


def install() -> None:
    manifest = json.loads(sys.stdin.buffer.readline())
    venv, requirements, added = (manifest[key] for key in ("venv", "requirements", "added_wheels"))
    python, packages = Path(venv, "bin", "python"), requirements + added
    with tempfile.TemporaryDirectory() as folder:
        for name, size in manifest["wheels"]:
            Path(folder, name).write_bytes(sys.stdin.buffer.read(size))
        modern = "import sys; sys.exit(sys.version.split()[0] if sys.version_info < (3, 11) else 0)"
        attempt("This Python is too old: name one of 3.11 or later", sys.executable, "-c", modern)
        is_remade = prepare(Path(venv), manifest["system_site_packages"], packages)
        pip = [python, "-I", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        pip += ["--no-compile", "--find-links", folder, *["--no-index"] * manifest["offline"]]
        needed = "dependency and of each of `packages`" if packages else "dependency"
        remedy = f"Give a folder with a wheel of every {needed}, made for that host's Python"
        files = [Path(folder, name) for name in (manifest["main"], *added)]
        # A wheel replaces one of the same version too.
        attempt(remedy, *pip, "--force-reinstall", "--no-deps", *files)
        attempt(remedy, *pip, *files, *requirements)
    check = "import femtobed, deploy.local.supervisor; print(femtobed.__version__)"
    version = attempt("Remove the venv, and install again", python, "-I", "-c", check)
    said = f"{', '.join([version.strip(), *packages])} in {venv}"
    print("femtobed: " + json.dumps(said + ", made afresh since its choices changed" * is_remade))


if __name__ == "__main__":
    install()
