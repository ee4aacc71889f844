"""Seeded faults for a cluster on virtual time, and a watch on what is really on the air."""

from dataclasses import replace
from random import Random

import numpy as np

from common.errors import ClusterError
from common.protocol.settings import Settings
from common.wire.messages import BACKHAUL
from deploy.in_process import VirtualCluster
from deploy.specs import even_groups, new_run_id, node_specs
from femtobed.results.collector import Collector
from femtobed.results.of_run import result_of_run
from femtobed.scenarios.model import game_of
from hbs_node.machine import Hbs
from tests.support.limits import constraints

LONGEST_SECONDS = 2_000


class Trial:
    """Nodes go by their ids, which `hubs` and `hbs` list."""

    def __init__(self, scenario, seed=0, run=None, **options):
        self.scenario, self.settings = scenario, Settings(seed=seed, **options)
        self.random = Random(seed)
        cells = len(scenario)
        self.groups = even_groups(np.arange(cells), self.settings.hbs_processes(cells))
        specs = node_specs(game_of(scenario), self.settings, self.groups, run or new_run_id())
        self.specs = {spec.id: spec for spec in specs}
        self.hubs = [spec.id for spec in specs if spec.role != "hbs"]
        self.hbs = [spec.id for spec in specs if spec.role == "hbs"]
        self.collector = Collector(scenario.interference_limit, secure=False)
        self.cluster = VirtualCluster(specs, self.collector, self._tamper)
        self.network = self.cluster.network
        self.loss = self.duplication = self.straggling = 0.0
        self.peak = 0.0
        """The most that was on the air: in watts, or with several limits as a share of one."""
        self._cuts = []

    def crash(self, node, at):
        self.network.at(at, lambda: self.network.remove(self.cluster.stacks[node]))

    def restart(self, node, at):
        spec = replace(self.specs[node], nonce=self.random.randrange(1, 2**18))
        self.network.at(at, lambda: self.cluster.start(spec))

    def cut(self, node, start, end, ways=("up", "down")):
        """The backhaul loses what the node sends or is sent. The air holds it, as TCP would."""
        self._cuts.append((node, start, end, ways))

    def shake(self, random=None, latest=3):
        """Draw losses, cuts and crashes that spare at least one HBS."""
        random = random or self.random
        self.loss = random.choice([0, 0.02])
        self.duplication = random.choice([0, 0.2])
        self.straggling = random.choice([0, 0.03])

        for node in random.sample(self.hbs, random.randint(0, len(self.hbs) - 1)):
            start = random.uniform(0.3, latest)
            end = start + random.choice([0.3, 1, 1.2, 2, 1_000])
            if random.random() < 0.5:
                self.cut(node, start, end, random.choice([["up"], ["down"], ["up", "down"]]))
            else:
                self.crash(node, start)
                if end < 100:
                    self.restart(node, end)

    def on_air(self):
        """Asked of the cells themselves, between slots too, and not of the oracle."""
        stacks = [s for s in self.cluster.stacks.values() if self.network.is_running(s)]
        if game_of(self.scenario).shape:
            return self._shares_on_air()
        followers = [s.machine.answers.follower for s in stacks if isinstance(s.machine, Hbs)]
        return sum(np.sum(each.cells.own.gain_to_mbs * each.powers()) for each in followers)

    def _shares_on_air(self):
        powers = np.zeros((len(self.scenario.channels or [0]), len(self.scenario)))
        for node, group in zip(self.hbs, self.groups, strict=True):
            if self.network.is_running(stack := self.cluster.stacks[node]):
                powers[:, group] = stack.machine.answers.follower.powers()
        return constraints(self.scenario) @ powers.ravel()

    def run(self, watch=False):
        failure, seen = None, {}
        try:
            for _ in self.cluster.steps():
                assert self.network.now < LONGEST_SECONDS, "the run hangs"
                machine = self.network.active and self.network.active.machine
                if (
                    watch
                    and isinstance(machine, Hbs)
                    and machine.answers.follower.on_air is not seen.get(machine)
                ):
                    seen[machine] = machine.answers.follower.on_air
                    self.peak = max(self.peak, np.max(self.on_air()))
        except ClusterError as error:
            failure = str(error)
        return result_of_run(self.scenario, self.settings, self.groups, self.collector, failure)

    def _tamper(self, sender, receiver, interface, frame):
        now, held_until = self.network.now, 0.0
        for node, start, end, ways in self._cuts:
            stack = self.cluster.stacks[node]
            way = "up" if sender is stack else "down" if receiver is stack else None
            if way in ways and start <= now < end:
                held_until = max(held_until, end)
        if interface != BACKHAUL:
            return [max(held_until - now, 0.0)]
        if held_until or self.random.random() < self.loss:
            return []
        copies = 1 + (self.random.random() < self.duplication)
        return [self._delay() for _ in range(copies)]

    def _delay(self):
        return self.random.uniform(0, 3) if self.random.random() < self.straggling else 0.0
