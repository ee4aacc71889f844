"""An external HBS's part of a result, put together from what the hubs saw of it."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.errors import listing
from common.game.network import Array, Indices, Network
from common.protocol.events import Event, HbsFinished
from common.protocol.settings import Settings
from common.wire.messages import Feature, Welcome
from deploy.external import Invitation, PricesSent, TariffSent, Transmission
from femtobed.caveat import Caveat
from femtobed.records.write import RecordWriter
from femtobed.results.collector import Collector, Progress
from femtobed.results.types import RunResult, warned
from femtobed.scenarios.model import Scenario, network_of
from hbs_node.parts import Equipment


class ExternalCollector(Collector):
    """It also hands out the external HBSs' settings, and stands in for their last events."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        writer: RecordWriter,
        progress: Progress | None,
    ) -> None:
        super().__init__(scenario.interference_limit, settings.secure, writer, progress)
        self._scenario, self._settings, self._record = scenario, settings, writer
        self._witness = "oracle" if settings.needs_oracle(scenario.dense) else "mbs"
        self._latest: dict[int, Transmission] = {}
        self._offered: dict[int, Array | float] = {}
        self._tariffs: dict[int, Array] = {}

    def event(self, node: str, event: Event) -> None:
        match event:
            case Invitation(spec):
                logging.getLogger("femtobed").warning(
                    "Waiting up to %g s for the HBS of %s. Its settings are in %s",
                    *(spec.patience, spec.name, self._record.invite(spec)),
                )
            case Transmission():
                if node == self._witness:
                    self._latest[event.link] = event
            case PricesSent(round_, offered):
                if not self._settings.duration:  # A cell that tracks says what it pays.
                    self._offered[round_] = offered
            case TariffSent(link, prices):
                self._tariffs[link] = prices
            case _:
                super().event(node, event)

    def stand_in(self, groups: Sequence[Indices]) -> None:
        """Add the last event of each external HBS that took part in the last round."""
        if self.mbs is None:
            return
        faded = self.oracle.faded_gains if self.oracle else {}
        network = replace(network_of(self._scenario), **faded)  # type: ignore[arg-type]
        specs = {node.spec.name: node.spec for node in self.nodes.values() if node.pid is None}
        seen = [self._latest[link] for link in self.mbs.links if link in self._latest]
        powers = np.zeros(network.gain_to_mbs.shape)
        for node, hbs in self.hbs.items():
            if hbs.link in self.mbs.links:
                powers[..., groups[self.nodes[node].spec.seat]] = hbs.powers
        for sent in seen:
            cell = groups[specs[sent.cell].seat]
            gain = network.gain_to_mbs[..., cell] if self._witness == "mbs" else 1.0
            powers[..., cell] = sent.watts / gain
        for sent in seen:
            cell = groups[specs[sent.cell].seat]
            self.hbs[specs[sent.cell].id] = HbsFinished(
                failure=None,
                status=self.mbs.status,
                link=sent.link,
                prices=self._prices(sent, network, cell, powers),
                powers=powers[..., cell],
                repairs=0,
            )

    def _prices(self, sent: Transmission, network: Network, cell: Indices, powers: Array) -> Array:
        """What the cell said that it pays, or else what a follower in its place would."""
        settings, own = self._settings, replace(network.subset(cell), cross_gain=None)
        if sent.prices is not None:  # On the wire, 0 also stands for a cell that is priced out.
            is_unpriced = (sent.prices == 0) & (sent.watts == 0)
            return np.where(is_unpriced, np.inf, sent.prices)
        tariff, shape = self._tariffs.get(sent.link), own.gain_to_mbs.shape
        if (offered := self._offered.get(sent.round)) is None:
            return np.full(shape, np.inf) if tariff is None else tariff

        dense = self._scenario.dense
        terms = Welcome(0, settings.pricing, settings.feedback, 1.0, 0.0, dense, dense)
        tolls = Feature(Feature.CROSS * (settings.cross_prices and dense))
        follower = Equipment([sent.cell], own).choose(terms, tolls).follower
        if tariff is not None:
            follower.heed(tariff=tariff)
        gain, of = follower.cells.own.gain_to_mbs, follower.demand.of
        heard = np.broadcast_to(network.heard(powers), powers.shape)[..., cell]
        follower.hear(of(heard.reshape(gain.shape)), None)
        return follower.demand.paid(offered, of(gain * powers[..., cell])).reshape(shape)

    def qualified(self, result: RunResult) -> RunResult:
        """The result, with warnings that say what is inferred and what is unknown."""
        settings = self._settings
        source = {
            "oracle": "is what the oracle heard",
            "mbs": "is inferred from its reports to the MBS, which nothing checked",
        }[self._witness]
        derived = "Its price, rate and utility follow from the scenario"
        if settings.duration:
            derived = "Its price, and so its part of the revenue, is what it told the oracle"
        warning = (
            f"External: {listing(settings.external)}. Such a cell's power {source}. {derived}. "
            "Its computing time and its own counts (repairs, sent, received, dropped) are unknown, "
            "so its messages show as unaccounted."
        )
        if settings.blocks:
            warning += " The revenue and sum rate of each block are unknown too."
        if settings.backhaul != "none":
            warning += " The backhaul towards it is emulated only if it does that itself."
        imperfect = Caveat(
            "external_imperfections",
            f"The HBS of {listing(settings.external)} is external, so it has the errors and power "
            "steps only if it applies them itself, as femtobed's own does. A non-uniform price "
            "that it set from a wrong gain or reading is unknown: the result has the true one.",
        )
        warnings = [imperfect] * any(settings.imperfections) + [Caveat("external", warning)]
        return warned(replace(result, unbatched=None), warnings)
