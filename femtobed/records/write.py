"""Writing a run record, so that it can be read however the run ends. See docs/records.md."""

import errno
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from io import FileIO
from itertools import count
from pathlib import Path
from typing import Any

from common.errors import ClusterError, InputError
from common.protocol.plugins import Plugin, received
from common.protocol.settings import Settings
from common.protocol.version import __version__
from deploy.limits import shortage
from deploy.observer import Placement
from deploy.settings_file import write_settings
from deploy.specs import NodeSpec
from femtobed.records.air import AirWriter
from femtobed.records.invitation import SettingsWithKeys
from femtobed.records.spreadsheet import write_csv
from femtobed.results.types import RunResult, jsonable
from femtobed.scenarios.model import Scenario
from femtobed.scenarios.save import save_scenario

FORMAT = 1

_RESERVE_BYTES = 2**15


def claim_folder(folder: Path, what: str = "run record") -> Path:
    """Make a folder, or accept an empty one. Nothing that exists is ever overwritten."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_empty = not any(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another --out.") from None
    if not is_empty:
        raise InputError(
            f"{folder} already exists and is not empty, and a {what} is never overwritten. "
            "Choose another --out."
        )
    return folder


def fresh_path(prefix: str = "") -> Path:
    """An unused name under `runs/`, made of the time."""
    stamp = f"runs/{prefix}{datetime.now():%Y%m%d-%H%M%S}"
    names = (Path(stamp if attempt == 1 else f"{stamp}-{attempt}") for attempt in count(1))
    return next(name for name in names if not os.path.lexists(name))


def new_folder() -> Path:
    """A new folder under `runs/`, even if several runs start in the same instant."""
    while True:
        folder = fresh_path()
        try:
            folder.parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):
                folder.mkdir()
                return folder
        except OSError as error:
            raise InputError(f"runs: {error.strerror}. Choose a folder with --out.") from None


def append_line(file: FileIO, line: Mapping[str, Any]) -> None:
    """Add a line to a .jsonl file, whole or not at all."""
    data, written = json.dumps(line, allow_nan=False).encode() + b"\n", 0
    try:
        while written < len(data):
            written += file.write(data[written:])
    except OSError:
        file.truncate(file.tell() - written)
        raise


class RecordWriter:
    def __init__(
        self, folder: Path, scenario: Scenario | None, settings: Settings, facts: Mapping[str, Any]
    ) -> None:
        self.folder = claim_folder(folder)
        self._header: dict[str, Any] = {
            "format_version": FORMAT,
            "version": __version__,
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            **facts,
            "settings": asdict(settings),
            "seed": settings.seed,
        }
        self._channels = scenario.channels if scenario else None
        self.every = settings.record_every if settings.duration else 1
        """It keeps one in so many of the rounds, and of the stretches of the air."""
        self._air = AirWriter(folder / "air", self.every)
        self._logs: dict[str, Path] = {}
        self._files: dict[str, FileIO] = {}
        self._with_keys: list[SettingsWithKeys] = []
        with self._writing():
            try:
                self._files["rounds"] = FileIO(folder / "rounds.jsonl", "x")
            except FileExistsError:
                raise InputError(f"Another run has taken {folder}. Choose another --out.") from None
            if scenario is not None:
                save_scenario(scenario, folder)
            (folder / "logs").mkdir()
            for option, reference in settings.plugins.items():
                self._keep_plugin(option, received(reference, {}))
        with suppress(OSError):  # Given back at the end, so that a full disk still takes a result.
            (folder / ".reserve").write_bytes(bytes(_RESERVE_BYTES))

    def _keep_plugin(self, option: str, plugin: Plugin) -> None:
        """Copy its snapshot. `run.json` says which option uses which."""
        home = Path("plugins", option)
        for name, content in plugin.snapshot.by_name().items():
            (copy := self.folder / home / name).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        if plugin.snapshot.files:
            kept = self._header.setdefault("plugins", {})
            kept[option] = f"{home / plugin.snapshot.main.name}:{plugin.name}"

    def invite(self, spec: NodeSpec) -> Path:
        """Write an external HBS's settings, and say where they are."""
        path = self.folder / "external" / f"{spec.id}.json"
        with self._writing():
            path.parent.mkdir(exist_ok=True)
            if spec.keys:
                self._with_keys.append(SettingsWithKeys(spec, path))
                self._with_keys[-1].write()
            else:
                write_settings(spec, path)
        return path

    def remove_keys(self) -> None:
        while self._with_keys:
            self._with_keys.pop().remove_keys()

    def placed(self, nodes: Sequence[Placement]) -> None:
        self._logs = {node.spec.id: Path("logs", _log_name(node)) for node in nodes if node.pid}
        listed = [
            {"role": n.spec.role, "name": n.spec.name, "host": n.host, "pid": n.pid}
            | {"log": self._logs.get(n.spec.id)}
            for n in nodes
        ]
        with self._writing():
            self._write_json("run.json", jsonable(self._header | {"nodes": listed}))

    def append(self, name: str, line: Mapping[str, Any]) -> None:
        with self._writing():
            if name not in self._files:
                self._files[name] = FileIO(self.folder / f"{name}.jsonl", "x")
            append_line(self._files[name], line)

    def air(self, columns: Mapping[str, Any]) -> None:
        with self._writing():
            self._air.add(columns)

    def flush_air(self) -> None:
        with self._writing():
            self._air.flush()

    def log(self, node: str, text: bytes) -> None:
        with self._writing(), (self.folder / self._logs[node]).open("ab") as file:
            file.write(text)

    def finish(self, result: RunResult, traffic: Iterable[Mapping[str, object]]) -> None:
        with suppress(ClusterError):  # Only a run that has failed already has air left to write.
            self.flush_air()
        self.write_result(result.to_dict(), traffic)
        with self._writing():
            if result.status != "failed":
                write_csv(self.folder / "cells.csv", _cell_rows(result))
                if result.limits:
                    write_csv(self.folder / "limits.csv", result.limits)
                if self._channels:
                    rows = _channel_rows(result, self._channels)
                    write_csv(self.folder / "channel_powers.csv", rows)
            if result.blocks:
                write_csv(self.folder / "blocks.csv", result.blocks)

    def write_result(self, result: Mapping[str, Any], traffic: Iterable[Mapping[str, Any]]) -> None:
        for file in self._files.values():
            file.close()
        with self._writing():
            (self.folder / ".reserve").unlink(missing_ok=True)
            if not (self.folder / "run.json").exists():
                self.placed([])
            self._write_json("result.json", result)
            if result["status"] != "failed":
                write_csv(self.folder / "traffic.csv", traffic)

    def _write_json(self, name: str, content: Mapping[str, Any]) -> None:
        """A key to a line. A reader sees the whole file or none."""
        lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in content.items())
        draft = self.folder / f".{name}"
        try:
            draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
            draft.replace(self.folder / name)
        finally:
            draft.unlink(missing_ok=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            remedy = "free some disk space, or " * is_full + "choose another --out"
            cause = shortage(str(error)) or remedy
            raise ClusterError(
                f"the run record in {self.folder} cannot be written: {error.strerror}; {cause}"
            ) from None


def _log_name(node: Placement) -> str:
    if node.spec.role != "hbs":
        return f"{node.spec.role}.log"
    return f"{node.spec.id}-{re.sub(r'[^A-Za-z0-9_-]+', '_', node.spec.name)[:60]}.log"


def _channel_rows(result: RunResult, channels: Sequence[str]) -> Iterator[dict[str, object]]:
    assert result.channel_powers is not None
    for name, powers in zip(result.cells, result.channel_powers.tolist(), strict=True):
        for channel, power in zip(channels, powers, strict=True):
            yield {"name": name, "channel": channel, "power": power}


def _cell_rows(result: RunResult) -> Iterator[dict[str, object]]:
    columns = result.prices, result.powers, result.rates, result.utilities
    for name, *values in zip(result.cells, *(column.tolist() for column in columns), strict=True):
        yield dict(zip(("name", "price", "power", "rate", "utility"), (name, *values), strict=True))
