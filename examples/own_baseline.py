"""femtobed solve --baseline examples/own_baseline.py:SamePower"""

from femtobed import Baseline, Scenario


class SamePower(Baseline):
    """Every cell transmits the same power: as much as the MBS tolerates."""

    def powers(self, scenario: Scenario) -> float:
        return scenario.interference_limit / float(scenario.gain_to_mbs.sum())
