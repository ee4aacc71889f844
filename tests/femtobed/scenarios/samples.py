"""One small network, which the tests of every reader write in their own form."""

import h5py
import numpy as np

from tests.support.processes import ROOT

FILES = ROOT / "tests/data/files"
TRAPS = FILES / "traps"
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


def save_labelled(path, **variables):
    """As netCDF-4 stores them. Each variable is an array, and the labels of each named axis."""
    with h5py.File(path, "w") as file:
        for variable, (array, axes) in variables.items():
            file[variable] = array
            for dimension, (name, labels) in zip(file[variable].dims, axes.items(), strict=True):
                if labels is None:
                    dimension.label = name
                    continue
                if name not in file:
                    file[name] = labels
                    file[name].make_scale(name)
                dimension.attach_scale(file[name])
