"""Telling whether a host runs the launcher's own code."""

import hashlib
from functools import cache
from pathlib import Path

from common.protocol.version import __version__
from deploy.local.control import HostInfo

_PACKAGES = ("common", "deploy", "hbs_node", "mbs_node", "oracle_node")
"""All that a host runs."""


@cache
def source_digest() -> str:
    root, digest = Path(__file__).resolve().parents[2], hashlib.sha256()
    for path in sorted(path for name in _PACKAGES for path in (root / name).rglob("[!.]*.py")):
        source = path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(b"%b\0%b\0" % (bytes(path.relative_to(root)), source))
    return digest.hexdigest()[:12]


def mismatch(info: HostInfo) -> str | None:
    """What a host has in place of this code, with the remedy. None if it has this code."""
    if info.version != __version__:
        return f"femtobed {info.version}, and this is {__version__}. Run lab install"
    if info.digest is not None and info.digest != source_digest():
        return (
            f"femtobed {info.version} with other code than this (digest {info.digest}, and "
            f"{source_digest()} here). Build the wheel again, and run lab install"
        )
    return None
