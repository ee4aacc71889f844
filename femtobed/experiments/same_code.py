"""Whether a sweep is resumed with the plug-ins that it began with."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from common.errors import InputError, listing
from common.protocol.plugins import Plugin
from femtobed.api.given_classes import Contents

Digests = dict[str, str]
"""Of all of a plug-in's content, by name: each file, and the class itself if that was passed."""

_log = logging.getLogger(__name__)


def checked_digests(
    folder: Path, found: Mapping[str, Any], plugins: Mapping[str, Plugin], schemes: Collection[str]
) -> dict[str, Digests]:
    """The `plugins` of `sweep.json` from now on, by the scheme or the flag that each is for.

    `found` is that file as it stands, and `schemes` are those that have trials.
    """
    kept: dict[str, Digests] = dict(found.get("plugins", {}))
    for use, plugin in plugins.items():
        now = plugin.snapshot.digests()
        if plugin.given:
            now[f"class {plugin.name}"] = Contents(plugin.given).digest
        has_trials = use in schemes or (use.startswith("--") and bool(schemes))
        before = kept.get(use)
        if before is None:
            before = _as_by_path(found, plugin.snapshot.main, now, has_trials)
            unknown = [name for name in now if name not in before]
        else:
            unknown = []
        names = (name for name in now | before if name not in unknown)
        if changed := [name for name in names if now.get(name) != before.get(name)]:
            raise InputError(
                f"{folder} holds a sweep that differs in its code: {listing(changed)} of {use} "
                "changed since it began. Restore that to resume it, or choose another --out."
            )
        if unknown and has_trials:
            _log.warning(
                f"{folder} was begun by a femtobed that kept no digest of {listing(unknown)} of "
                f"{use}. If that has changed since, the trials mix two versions: choose another "
                "--out."
            )
        kept[use] = now
    return kept


def _as_by_path(found: Mapping[str, Any], main: Path, now: Digests, has_trials: bool) -> Digests:
    """Up to femtobed 0.2.0 only a plug-in's own file had a digest, under a path that may be old."""
    by_path = {path: digest for path, digest in found.items() if path.endswith(".py")}
    if main.name not in now:
        return {}
    if str(main) in by_path:
        return {main.name: by_path[str(main)]}
    if now[main.name] in by_path.values():
        return {main.name: now[main.name]}
    return {main.name: "another"} if by_path and has_trials else {}
