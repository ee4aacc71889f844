"""A node's spec as a file of strict JSON, for a service or for an external HBS."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.files.text import read_text
from common.protocol.version import __version__
from common.transport.address import Address
from deploy.assembly import assemble
from deploy.specs import NodeSpec, with_plugins

FORMAT = 1

_KEY_CHARACTERS = 40
_LEFT_OUT_IF_EMPTY = ("external", "plugins")
"""An HBS of 0.1.0 refuses a file with a key that it does not know."""


def write_settings(spec: NodeSpec, path: Path) -> None:
    """It may hold a secret key, so it is private from its first byte. It appears whole."""
    # No HBS needs `external`. It stays where it keeps out one of 0.1.0, which reads null as NaN.
    if spec.is_external and np.isfinite(spec.knowledge["max_power"]).all():
        spec = replace(spec, external=())
    fields = {k: v for k, v in vars(spec).items() if v or k not in _LEFT_OUT_IF_EMPTY}
    if (peaks := spec.knowledge.get("max_power")) is not None:
        fields["knowledge"] = spec.knowledge | {"max_power": np.where(np.isinf(peaks), None, peaks)}
    content = {"format": FORMAT, "version": __version__, **fields}
    draft = path.with_name(f".{path.name}.draft")  # No pattern for the file may match it.
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            json.dump(content, file, indent=1, allow_nan=False, default=lambda each: each.tolist())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def load_settings(path: Path, role: str) -> NodeSpec:
    """A node's spec, from the file that `write_settings` made for it."""
    text = read_text(path, [])
    try:
        content = json.loads(text)  # It also takes the Infinity that 0.1.0 wrote.
        if content.pop("format") != FORMAT:
            raise InputError(f"{path}: this femtobed reads format {FORMAT}. Upgrade femtobed.")
        del content["version"]
        spec = NodeSpec(**content)
        if spec.role == "mbs":  # Before there was a choice, every uniform price cleared the market.
            spec.knowledge["settings"].setdefault("objective", "clearing")
            spec.knowledge["settings"].setdefault("adapt", "round")
        if peaks := spec.knowledge.get("max_power"):
            spec.knowledge["max_power"] = [np.inf if peak is None else peak for peak in peaks]
        for address in spec.addresses.values():
            Address(*address)
        keys = [*(spec.keys or ()), *spec.hub_keys.values()]
        if any(len(key) != _KEY_CHARACTERS for key in keys):
            raise ValueError(f"a key must have {_KEY_CHARACTERS} characters")
        spec = with_plugins(spec)
        assemble(spec, lambda event: None)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(
            f"{path}: these are no node's settings ({error}). Make them again with lab services."
        ) from None
    if spec.role != role:
        raise InputError(f"{path} is for {spec.title}. Start it with `femtobed {spec.role}`.")
    return spec
