"""From what a caller names to the scenario that is played."""

import os
from typing import TypeAlias

from common.errors import InputError
from common.protocol.settings import OPTIONS, assumed_interference
from femtobed.scenarios.load import load_scenario
from femtobed.scenarios.model import Scenario, paper_example, with_more_noise

ScenarioLike: TypeAlias = Scenario | str | os.PathLike[str] | None


def resolve(scenario: ScenarioLike, limit: float | None = None) -> Scenario:
    if scenario is None:
        scenario = paper_example()
    elif not isinstance(scenario, Scenario):
        if not isinstance(scenario, str | os.PathLike):
            raise InputError(f"{scenario!r:.60} is no scenario. Pass a Scenario, or a file's name.")
        scenario = load_scenario(scenario)
    return scenario if limit is None else scenario.with_limit(limit)


def apply_assumption(scenario: Scenario, assume: str) -> tuple[Scenario, float | None]:
    """The scenario that the cells live in, and the cross interference that the MBS assumes.

    A sparse network has no cross gains to play, so its cells hear exactly what is assumed. That is
    the same as more noise, and leaves nothing to assume.
    """
    OPTIONS["assume"].checked(assume)
    assumed = assumed_interference(assume, scenario.cross_interference_bound)
    if scenario.dense:
        return scenario, assumed
    return with_more_noise(scenario, assumed) if assumed else scenario, None
