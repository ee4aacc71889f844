"""An external HBS's settings in a record. People share records, so the keys last only the run."""

import subprocess
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from deploy.settings_file import write_settings
from deploy.specs import NodeSpec

_WHEN_INPUT_ENDS = 'read -r _; mv -f -- "$1" "$2" || rm -f -- "$2"'


class SettingsWithKeys:
    """A copy without them is written first, so that taking them back needs no room on the disk."""

    def __init__(self, spec: NodeSpec, path: Path) -> None:
        self._spec, self._path = spec, path.absolute()
        self._keyless = self._path.with_name(f".{path.name}.keyless")
        write_settings(replace(spec, keys=None, hub_keys={}), self._keyless)
        # Its input ends when this process does, also if that is killed.
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _WHEN_INPUT_ENDS, "sh", self._keyless, self._path],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def write(self) -> None:
        write_settings(self._spec, self._path)

    def remove_keys(self) -> None:
        self._guard.kill()
        self._guard.communicate()
        try:
            self._keyless.replace(self._path)
        except OSError:
            with suppress(OSError):  # The record is no longer there, or is no longer ours.
                self._path.unlink()
