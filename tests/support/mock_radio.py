"""Radios whose air is a folder: each cell's file lists the powers that it was set to."""

import os
import time
from pathlib import Path

import femtobed

TRUE_GAINS = {"cell1": 0.02, "cell2": 0.2, "cell3": 2.0}
"""Twice those of the paper's example."""


def settings_of(folder, cell):
    """Each as (time, watts)."""
    path = Path(folder) / f"{cell}.powers"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [tuple(map(float, line.split())) for line in lines]


def on_air(folder):
    return {cell: (settings_of(folder, cell) or [(0, 0.0)])[-1][1] for cell in TRUE_GAINS}


class Mock(femtobed.Radio):
    def set_power(self, watts):
        with (Path(os.environ["MOCK_AIR"]) / f"{self.cell}.powers").open("a") as file:
            file.write(f"{time.monotonic()} {watts}\n")

    def read_interference(self):
        powers = on_air(os.environ["MOCK_AIR"])
        return sum(gain * powers[cell] for cell, gain in TRUE_GAINS.items())


class Raises(Mock):
    def set_power(self, watts):
        super().set_power(watts)
        if watts and self.cell == "cell2":
            raise OSError("the amplifier is too hot")


class Hangs(Mock):
    def set_power(self, watts):
        super().set_power(watts)
        if watts and self.cell == "cell2":
            time.sleep(600)


class ReadsDbm(Mock):
    def read_interference(self):
        return -90.0
