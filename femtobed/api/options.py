"""From the keyword arguments of the public API to checked settings."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypedDict

from common.errors import InputError, suggestion
from common.protocol.plugins import reference
from common.protocol.settings import Settings, assumed_interference
from femtobed.scenarios.model import Scenario


class RunOptions(TypedDict, total=False):
    """The options of `femtobed run`, with its defaults. docs/reference.md describes each."""

    pricing: str
    search: str | type
    feedback: str
    assume: str
    objective: str | None
    response: str | type | None
    backhaul: str
    processes: int | None
    tolerance: float | None
    max_rounds: int
    seed: int
    start_price: float | None
    step: float
    blocks: int | None
    correlation: float
    cold_start: bool
    oracle: bool
    secure: bool
    restart: bool
    lease: float | None
    patience: float


def make_settings(scenario: Scenario, options: Mapping[str, Any], in_process: bool) -> Settings:
    known = [field.name for field in fields(Settings)]
    for name in options.keys() - set(known):
        raise InputError(f"The option {name} is unknown. {suggestion(name, known)}")
    given = dict(options)
    for name in ("search", "response"):
        value = given.get(name)
        if isinstance(value, type) or (value and (name == "response" or ".py" in str(value))):
            own = value if isinstance(value, type) else str(value)
            given[name] = reference(f"--{name}", own, needs_file=not in_process)
    settings = Settings(**given)

    assumed_interference(settings.assume, scenario.cross_interference_bound)
    if scenario.dense and settings.assume != "coupled" and settings.search != "central":
        raise InputError(
            f"--assume {settings.assume} is for --search central: any other search hears what the "
            "cells really do. Add --search central, or leave --assume out."
        )
    if in_process and settings.secure:
        raise InputError("--secure protects sockets, and an in-process run has none. Drop one.")
    return settings
