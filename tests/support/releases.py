"""Earlier releases, taken from the repository's history and run beside today's code."""

import os
import subprocess
import sys

import pytest

from tests.support.processes import ROOT, Commands

RELEASES = {"0.1.0": "3d7f61b", "0.2.0": "641a6e5"}


class Release:
    def __init__(self, version, folder):
        command = ["git", "-C", ROOT, "archive", RELEASES[version]]
        try:
            archive = subprocess.run(command, check=True, capture_output=True).stdout
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(f"release {version} is not here: that needs git, and the whole history")
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        self.environment = os.environ | {"PYTHONPATH": str(folder)}

    def commands(self, folder):
        """Its command line, as the `cli` fixture is today's."""
        folder.mkdir()
        variable = f"PYTHONPATH={self.environment['PYTHONPATH']}"
        return Commands(folder, ("env", variable, sys.executable, "-P", "-m", "femtobed"))

    def start(self, *arguments):
        """Python, with that release as its femtobed."""
        return subprocess.Popen(
            [sys.executable, "-P", *map(str, arguments)],
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
