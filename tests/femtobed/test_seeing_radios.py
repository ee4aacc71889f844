"""The report of a run on radios."""

import shutil

import numpy as np
import pytest

import femtobed
from femtobed.figures import tracking
from tests.support.full_radio import lay_air
from tests.support.networks import paper


@pytest.mark.long
def test_the_report_draws_the_readings_and_says_when_it_has_only_claims(tmp_path):
    believed = paper(gain_to_hbs=np.eye(3) + 1e-6)
    radios = lay_air(tmp_path, believed)
    result = femtobed.run(believed, duration=2, out=tmp_path / "run", record_every=2, **radios)
    record = femtobed.load_run(result.record)
    total, _, outage = (axes.lines[0] for axes in tracking.over_time(record).axes)
    assert total.get_label() == "Total read by the MBS"
    read = record.air["totals"][:, 0] / believed.interference_limit
    assert 10 ** (total.get_ydata()[:-1] / 10) == pytest.approx(read, abs=1e-9)
    assert outage.get_ydata()[-1] == pytest.approx(100 * result.tracking["outage"], abs=2)
    assert "radio read, with its noise" in femtobed.report(result.record).read_text()

    shutil.rmtree(record.folder / "air")  # As 0.2.0 left it.
    assert "Totals are what the cells claimed" in femtobed.report(result.record).read_text()
