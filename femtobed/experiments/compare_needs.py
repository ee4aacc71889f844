"""What a scheme needs besides the backhaul's bytes: knowledge at the MBS, and tones on the air."""

from common.game.baselines import Knows, rule_named
from common.protocol.settings import OPTIONS, names_a_rule, names_the_optimum
from femtobed.experiments.schemes import parse_scheme
from femtobed.results.types import Result, RunResult
from femtobed.scenarios.model import Scenario

_OF_A_RULE = {
    Knows.NOTHING: "nothing",
    Knows.OWN_GAINS: "own gains",
    Knows.MEAN_GAINS: "mean gains",
    Knows.CROSS_GAINS: "all gains",
}
_OF_A_FEEDBACK = {"measured": "total", "reported": "reports", "quoted": "quotes"}


def knowledge(scheme: str, scenario: Scenario, runs_nodes: bool) -> str | None:
    """What the MBS must learn of the cells. Prices that `solve` computes have no MBS."""
    options = parse_scheme(scheme)
    baseline, knows = options.get("baseline"), Knows.CROSS_GAINS
    if baseline is None:
        if not runs_nodes:
            return None
        if options.get("search") != "central":
            return _OF_A_FEEDBACK[options.get("feedback", OPTIONS["feedback"].default)]
        if options.get("assume", "coupled") != "coupled":
            knows = Knows.OWN_GAINS
    elif names_a_rule(baseline) and not names_the_optimum(baseline):
        rule = rule_named(baseline)
        knows = rule.knows if rule.protects else Knows.NOTHING
    if knows is Knows.CROSS_GAINS and not scenario.dense:
        knows = Knows.OWN_GAINS
    return _OF_A_RULE[knows]


def tones_sent(scheme: str, scenario: Scenario, result: Result) -> int | None:
    """One for each HBS, channel and slot. That of a silent cell has no power, but counts."""
    if not isinstance(result, RunResult):
        return None
    has_tones = scenario.dense and "cross_prices" in parse_scheme(scheme)
    return result.slots * scenario.gain_to_mbs.size if has_tones else 0
