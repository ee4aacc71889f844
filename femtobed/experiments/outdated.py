"""The stored trials whose numbers a later femtobed corrected, and which a sweep does again."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping

from common.protocol.settings import BASELINES
from femtobed.experiments.schemes import parse_scheme
from femtobed.experiments.trials import Row, Setup, Trial
from femtobed.scenarios.model import Scenario, multipath_of, network_of

_VERSIONS = ("0.1.0", "0.2.0")

_log = logging.getLogger(__name__)


def outdated_trials(
    trials: Iterable[Trial], stored: Mapping[Trial, Row], setup: Setup, sample: Scenario
) -> set[Trial]:
    """Those of `trials` whose stored rows are wrong. A warning gives each cause."""
    old = [trial for trial in trials if trial in stored and stored[trial]["version"] in _VERSIONS]
    causes = {scheme: _cause(scheme, setup, sample) for scheme in {trial.scheme for trial in old}}
    outdated = [trial for trial in old if causes[trial.scheme]]
    counts = Counter((stored[trial]["version"], causes[trial.scheme]) for trial in outdated)
    for (version, cause), count in counts.items():
        _log.warning(
            f"Doing {count:,} trial{'s' * (count > 1)} again, since femtobed {version} {cause}. "
            "The new rows replace the old in the CSVs and the plot. trials.jsonl keeps both."
        )
    return set(outdated)


def _cause(scheme: str, setup: Setup, sample: Scenario) -> str | None:
    baseline, fades = parse_scheme(scheme).get("baseline"), setup.source.fades
    options = setup.options(scheme)
    if multipath_of(sample) and (fades or options.get("blocks") or options.get("duration")):
        return "faded a layout with channels twice"
    if options.get("outage"):
        return "found the margin of --outage by another rule, which could run away"
    if baseline == "fractional" and (fades or sample.channels):
        return "took fractional's path loss from faded gains"
    if not baseline and sample.channels and not network_of(sample).has_several_limits:
        return "played one channel as several limits"
    if baseline not in BASELINES and _helpers_clash(setup):
        return "took the helpers of two plug-ins for one, as they share a name"
    return None


def _helpers_clash(setup: Setup) -> bool:
    helpers = {
        (name, digest)
        for plugin in setup.plugins.values()
        for name, digest in plugin.snapshot.digests().items()
        if name != plugin.snapshot.main.name
    }
    return len(helpers) > len(dict(helpers))
