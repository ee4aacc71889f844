"""The options that a warning may recommend."""

from dataclasses import replace
from typing import Any, NamedTuple

from common.errors import InputError
from common.protocol.settings import OPTIONS, Settings
from femtobed.api.options import fitted
from femtobed.scenarios.model import Scenario


class Adviser(NamedTuple):
    """It asks the rules that refuse options, so that no advice leads to a refusal."""

    scenario: Scenario
    settings: Settings

    def flags(self, **changes: Any) -> str:
        """Such as "--feedback quoted", or nothing if this run would be refused with them."""
        try:
            fitted(self.scenario, replace(self.settings, **changes))
        except InputError:
            return ""
        return " ".join(f"{OPTIONS[name].flag} {value}" for name, value in changes.items())
