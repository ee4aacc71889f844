import pytest

from femtobed import load_scenario
from tests.femtobed.scenarios.samples import LABELLED, TABLE


@pytest.fixture
def load(tmp_path):
    def load(table='"cells.csv"', links='"links.csv"', key="gain_to_hbs_db", more="", **files):
        for name, content in ({"cells_csv": TABLE, "links_csv": LABELLED} | files).items():
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / name.replace("_", ".")).write_bytes(data)
        cells = (f"table = {table}\n" if table else "") + f"{key} = {links}\n{more}"
        (tmp_path / "s.toml").write_text(f"interference_limit = 1\nnoise = 1\n[cells]\n{cells}")
        return load_scenario(tmp_path / "s.toml")

    return load


@pytest.fixture
def read(tmp_path):
    """Loads the text of a scenario, which needs no limit and no noise."""

    def read(text):
        (tmp_path / "s.toml").write_text(f"interference_limit = 1\nnoise = 1\n{text}")
        return load_scenario(tmp_path / "s.toml")

    return read
