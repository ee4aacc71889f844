"""A run on radios that a test can break, and whose true powers it reads."""

from femtobed import load_scenario
from tests.support import full_radio
from tests.support.processes import EXAMPLES, strict_json, wait_for


class OnRadios:
    def __init__(self, commands, *options, scenario="dense.toml", seconds=100, command=("run",)):
        self.air, network = commands.folder, load_scenario(EXAMPLES / scenario)
        self.cells, self.gain_to_mbs = network.names, network.gain_to_mbs
        full_radio.lay_air(self.air, network)
        self.running = commands.start_run(
            *(EXAMPLES / scenario, "--duration", seconds, "--slot", 20, *options),
            *("--radio", f"{full_radio.__file__}:Faulty", "--radio-option", f"air={self.air}"),
            command=command,
        ).reaches_round(10)
        self.victim = self.cells[0]
        wait_for(lambda: self.victim in self.transmitting(), what="the first cell's power")

    def transmitting(self):
        return full_radio.transmitting(self.air, self.cells)

    def breaks(self, method, how="raises"):
        full_radio.break_radio(self.air, self.victim, method, how)

    def calls(self, cell):
        return full_radio.history(self.air, cell, "powers")

    def total(self, call, *cells):
        """At the MBS, from these cells or from all, by that call of each."""
        watts = [self.calls(cell)[call][1] * (cell in cells or not cells) for cell in self.cells]
        return float(self.gain_to_mbs @ watts)

    def named_at_the_end(self, code):
        """Who is `maybe_on_air`. The terminal's last line must say so, and the rest be silent."""
        last_line = self.running.ends_with(code).stderr.splitlines()[-1]
        self.result = strict_json((self.running.record / "result.json").read_text())
        named = self.result["maybe_on_air"]
        assert self.transmitting() <= set(named)
        assert (f"Maybe on the air: {', '.join(named)}." in last_line) == bool(named), last_line
        assert all(self.result["powers"][self.cells.index(cell)] is None for cell in named)
        return set(named)
