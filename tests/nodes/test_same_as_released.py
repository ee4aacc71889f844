"""With one limit and no cross prices, every frame and figure is that of release 0.2.0."""

import json

import pytest

from tests.support import recorder
from tests.support.marks import first_quick
from tests.support.releases import Release

SEEDS = 30


@pytest.mark.parametrize("batch", first_quick(range(8)))
def test_seeded_runs_are_the_same_bit_for_bit(batch, tmp_path):
    seeds = range(batch * SEEDS, (batch + 1) * SEEDS)
    with Release("0.2.0", tmp_path).start(recorder.__file__, seeds.start, seeds.stop) as released:
        today = [recorder.record(seed) for seed in seeds]
        lines, errors = released.communicate(timeout=200)
    assert released.returncode == 0, errors
    for seed, ours, theirs in zip(seeds, today, map(json.loads, lines.splitlines()), strict=True):
        assert theirs["version"].startswith(str(tmp_path))
        assert ours == theirs["record"], (seed, recorder.options(seed))
