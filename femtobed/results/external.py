"""An external HBS's part of a result, put together from what the hubs saw of it."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.errors import listing
from common.game.network import Array, Indices, Network
from common.protocol.events import Event, HbsFinished
from common.protocol.settings import Settings
from deploy.external import Invitation, Sighting, TariffSent
from femtobed.records.write import RecordWriter
from femtobed.results.collector import Collector, Progress
from femtobed.results.types import RunResult
from femtobed.scenarios.model import Scenario, network_of
from hbs_node.demand import Cells, OneLimitDemand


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
        self._sightings: dict[int, Sighting] = {}
        self._tariffs: dict[str, Array] = {}

    def event(self, node: str, event: Event) -> None:
        match event:
            case Invitation(spec):
                logging.getLogger("femtobed").warning(
                    "Waiting up to %g s for the HBS of %s. Its settings are in %s",
                    *(spec.patience, spec.name, self._record.invite(spec)),
                )
            case Sighting():
                if node == self._witness:
                    self._sightings[event.link] = event
            case TariffSent(cell, price):
                self._tariffs[cell] = np.array([price])
            case _:
                super().event(node, event)

    def stand_in(self, groups: Sequence[Indices]) -> None:
        """Add the last event of each external HBS that took part in the last round."""
        if self.mbs is None:
            return
        faded = self.oracle.faded_gains if self.oracle else {}
        network = replace(network_of(self._scenario), **faded)  # type: ignore[arg-type]
        specs = {node.spec.name: node.spec for node in self.nodes.values() if node.pid is None}
        seen = [self._sightings[link] for link in self.mbs.links if link in self._sightings]
        powers = np.zeros(len(network))
        for node, hbs in self.hbs.items():
            if hbs.link in self.mbs.links:
                powers[groups[self.nodes[node].spec.seat]] = hbs.powers
        for sighting in seen:
            cell = groups[specs[sighting.cell].seat]
            gain = network.gain_to_mbs[cell] if self._witness == "mbs" else 1.0
            powers[cell] = sighting.watts / gain
        for sighting in seen:
            spec = specs[sighting.cell]
            self.hbs[spec.id] = HbsFinished(
                failure=None,
                status=self.mbs.status,
                link=sighting.link,
                prices=self._price(sighting, network, groups[spec.seat], powers),
                powers=powers[groups[spec.seat]],
                repairs=0,
            )

    def _price(self, sighting: Sighting, network: Network, cell: Indices, powers: Array) -> Array:
        """What the pricing rule charges the cell at its round's base price."""
        base = next((r.price for r in reversed(self.rounds) if r.round == sighting.round), None)
        tariff = self._tariffs.get(sighting.cell)
        if base is None:
            return np.array([np.inf]) if tariff is None else tariff
        own = replace(network.subset(cell), cross_gain=None)
        heard = np.zeros(1) if network.cross_gain is None else network.cross_gain[cell] @ powers
        cells = Cells(own, own, self._settings.pricing, tariff=tariff)
        return OneLimitDemand(cells, heard, None).paid(base, own.gain_to_mbs * powers[cell])

    def qualified(self, result: RunResult) -> RunResult:
        """The result, with a warning that says what is inferred and what is unknown."""
        settings = self._settings
        source = {
            "oracle": "is what the oracle heard",
            "mbs": "is inferred from its reports to the MBS, which nothing checked",
        }[self._witness]
        warning = (
            f"External: {listing(settings.external)}. Such a cell's power {source}. Its price, "
            "rate and utility follow from the scenario. Its computing time and its own counts "
            "(repairs, sent, received, dropped) are unknown, so its messages show as unaccounted."
        )
        if settings.blocks:
            warning += " The revenue and sum rate of each block are unknown too."
        if settings.backhaul != "none":
            warning += " The backhaul towards it is emulated only if it does that itself."
        return replace(result, warnings=(*result.warnings, warning), unbatched=None)
