"""One small network, which the tests of every reader write in their own form."""

import numpy as np

from tests.support.processes import ROOT

FILES = ROOT / "tests/data/files"
NAMES = ("a", "büro", "c")
TO_MBS = np.array([-93.25, -101.5, -110.0])
LINKS = np.array([[-60.5, -90.0, -95.0], [-85.0, -62.25, -99.0], [-80.0, -97.5, -58.0]])
TABLE = "name,gain_to_mbs_db\na,-93.25\nbüro,-101.5\nc,-110\n"
BARE = "-60.5,-90,-95\n-85,-62.25,-99\n-80,-97.5,-58\n"
LABELLED = "hbs,a,büro,c\na,-60.5,-90,-95\nbüro,-85,-62.25,-99\nc,-80,-97.5,-58\n"


def assert_clean(scenario, names=NAMES):
    assert scenario.names == names
    np.testing.assert_allclose(10 * np.log10(scenario.gain_to_mbs), TO_MBS, rtol=1e-12)
    np.testing.assert_allclose(10 * np.log10(scenario.gain_to_hbs), LINKS, rtol=1e-12)
