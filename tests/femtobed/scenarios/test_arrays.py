"""HDF5 and MATLAB files, structs and stacks."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from common.files import text as files
from femtobed import InputError
from tests.femtobed.scenarios.samples import FILES, LINKS, NAMES, TO_MBS, assert_clean
from tests.support.processes import EXAMPLES


@pytest.fixture(params=["matlab-v7.mat", "matlab-v7.3.mat"])
def matlab(request):
    """Names a variable of a file that also holds MATLAB strings. See tests/data/README.md."""
    path = FILES / request.param
    return lambda variable, more="": f'{{ file = "{path}", variable = "{variable}"{more} }}'


@pytest.mark.parametrize("variable", ["H", "params.H"])
def test_a_matlab_matrix_is_as_matlab_shows_it(load, matlab, variable):
    assert_clean(load(links=matlab(variable)))


@pytest.mark.parametrize("struct", ["cells", "each"])
def test_a_struct_or_an_array_of_them_is_a_table(load, matlab, struct):
    assert_clean(load(matlab(struct)))
    assert_clean(load(None, more=f"gain_to_mbs_db = {matlab(struct)}"))


def test_names_from_a_matlab_file(load, matlab):
    names = f"name = {matlab('cells.name')}\ngain_to_mbs_db = {TO_MBS.tolist()}"
    assert_clean(load(None, matlab("H"), more=names))


def test_a_sparse_matlab_matrix(load, matlab):
    assert_clean(load(links=matlab("sparse"), key="gain_to_hbs"))


def test_a_matlab_stack_says_which_matrix_was_taken(load, matlab):
    scenario = load(links=matlab("stack", ", index = 1"))
    assert_clean(scenario)
    assert "MATLAB calls this (:, :, 2)" in scenario.notes[0]
    assert_clean(load(links=matlab("drops", ", index = 1")))


def test_names_in_a_matlab_string_are_left_out_with_the_remedy(load, matlab):
    scenario = load(matlab("strings"))
    assert_clean(scenario)
    assert "cellstr(strings.name)" in scenario.notes[0]


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        ("site", r"MATLAB string is not read. Save cellstr\(site\)"),
        ("params.note", "MATLAB string is not read"),
        ("params.h", r"no variable is params.h. Did you mean params.H\?"),
        ("params", r"3 variables \(.*params.fc"),
        ("amplitude", "complex amplitudes"),
        ("stack", r'3 × 3 × 4 has too many axes.*axes = \["rx", "tx", "sum"\]'),
    ],
)
def test_what_cannot_be_used_in_a_matlab_file_is_named(load, matlab, variable, words):
    with pytest.raises(InputError, match=words):
        load(links=matlab(variable))


def test_a_cell_array_of_numbers_keeps_its_shape(load, tmp_path):
    savemat(tmp_path / "h.mat", {"H": LINKS.astype(object)})
    assert_clean(load(links='"h.mat"'))


def test_matlab_4(load, tmp_path):
    savemat(tmp_path / "h.mat", {"H": LINKS}, format="4")
    assert_clean(load(links='"h.mat"'))


@pytest.mark.parametrize("variable", ["run.1/H", "/run.1/H", "run.1.H", "run.1"])
def test_hdf5_is_matched_by_its_byte_string_names(load, tmp_path, variable):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("run.1/H", data=LINKS[::-1, ::-1], compression="gzip")
        file["run.1/name"] = NAMES[::-1]
    assert_clean(load(links=f'{{ file = "h.h5", variable = "{variable}" }}'))
    assert_clean(load(links='"h.h5"'))


def test_records_with_byte_string_names_are_a_table(load, tmp_path):
    rows = [(name.encode(), gain) for name, gain in zip(NAMES, TO_MBS, strict=True)]
    records = np.array(rows, dtype=[("name", "S8"), ("gain_to_mbs_db", float)])
    np.save(tmp_path / "t.npy", records)
    np.savez(tmp_path / "t.npz", name=records["name"], gain_to_mbs_db=TO_MBS)
    with h5py.File(tmp_path / "t.data", "w") as file:
        file["cells"] = records
    for name in ("t.npy", "t.npz", "t.data"):
        assert_clean(load(f'"{name}"'))


def test_hdf5_never_fills_in_a_value(load, tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("unwritten", (3, 3), float)
        file.create_dataset("half", (3, 3), float, chunks=(1, 3))[0] = 1
        layout = h5py.VirtualLayout((3, 3), float)
        layout[:] = h5py.VirtualSource("gone.h5", "H", (3, 3))
        file.create_virtual_dataset("virtual", layout)
        file["link"] = h5py.SoftLink("/gone")
        file["circle/again"] = h5py.SoftLink("/circle")
        file["scaled"] = LINKS
        file["scaled"].attrs["scale_factor"] = 0.1
        file.create_group("frame").attrs["pandas_type"] = "frame"
    for variable, words in {
        **dict.fromkeys(("unwritten", "half", "virtual"), "never written"),
        "link": "not there",
        "circle": "in a circle",
        "scaled": "packed by a scale",
        "frame": "pandas.*to_csv",
    }.items():
        with pytest.raises(InputError, match=words):
            load(links=f'{{ file = "h.h5", variable = "{variable}" }}')


@pytest.mark.parametrize("way", [{}, {"locking": True}, {"libver": "latest"}])
@pytest.mark.parametrize("mode", ["r", "a"])
def test_hdf5_that_a_notebook_has_open(load, tmp_path, mode, way):
    with h5py.File(tmp_path / "h.h5", "w", **way) as file:
        file["H"] = LINKS
    with h5py.File(tmp_path / "h.h5", mode, **way) as file:
        assert_clean(load(links='"h.h5"'))
        assert file["H"][0, 0] == LINKS[0, 0]


def test_hdf5_that_another_process_is_writing(load, tmp_path):
    with h5py.File(tmp_path / "open.h5", "w", libver="latest") as file:
        file["H"] = LINKS
        file.flush()
        marked_as_open = (tmp_path / "open.h5").read_bytes()
    assert_clean(load(links='"h.h5"', h_h5=marked_as_open))


def test_a_missing_filter_and_touchstone_are_named(load, tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        unknown = {"compression": 32015, "allow_unknown_filter": True, "chunks": (3, 3)}
        file.create_dataset("H", (3, 3), float, **unknown).id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(InputError, match=r"H: it is compressed by the HDF5 filter 32015.*gzip"):
        load(links='"h.h5"')
    for name, options in ("h.s2p", "#"), ("h.txt", "! VNA\n# GHz S MA R 50"):
        (tmp_path / name).write_text(f"{options}\n3.5 0.1 0 0.2 0 0.2 0 0.1 0\n")
        with pytest.raises(InputError, match="Touchstone"):
            load(links=f'"{name}"')


def test_the_size_limit_holds_for_what_a_variable_unpacks_to(load, tmp_path, monkeypatch):
    big = {"H": np.ones((300, 300))}
    savemat(tmp_path / "h.mat", {"params": big}, do_compression=True)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", data=big["H"], compression="gzip")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 500_000)
    for name in ("h.mat", "h.h5"):
        with pytest.raises(InputError, match=r"h\.\w+, \w+: 1 MiB is too large"):
            load(links=f'"{name}"')


@pytest.mark.parametrize(
    ("stack", "index"),
    [
        (LINKS[None], ""),
        (LINKS[None, :, None, :], ""),
        (LINKS[None], ", index = 0"),
        (np.stack([LINKS - 1, LINKS]), ", index = 1"),
        (np.stack([LINKS - 1, LINKS], axis=2), ", index = 1"),
        (np.stack([LINKS - 1, LINKS, LINKS - 2], axis=1), ', index = [":", 1, ":"]'),
        (np.array([[LINKS - 1, LINKS], [LINKS - 2] * 2]), ', index = [0, 1, ":", ":"]'),
    ],
)
def test_one_matrix_out_of_a_stack(load, tmp_path, stack, index):
    np.save(tmp_path / "h.npy", stack)
    assert_clean(load(links=f'{{ file = "h.npy"{index} }}'))


def test_stacks_of_vectors_follow_the_number_of_cells(load, tmp_path):
    drops = {"gain_to_mbs_db": [TO_MBS - 1, TO_MBS], "gain_to_hbs_db": [LINKS - 1, LINKS]}
    np.savez(tmp_path / "t.npz", utility=[1, 1, 1], **drops)
    second, numbered = '{ file = "t.npz", index = 1 }', ("cell1", "cell2", "cell3")
    assert_clean(load(None, second, more=f"gain_to_mbs_db = {second}"), numbered)
    assert_clean(load(second, "1", "max_power"), numbered)


@pytest.mark.parametrize(
    ("shape", "index", "words"),
    [
        ((3, 3, 3), "0", r'index = \[0, ":", ":"\] or .* or index = \[":", ":", 0\]'),
        ((2, 3, 3), "2", "from 0 to 1"),
        ((2, 3, 3), "-1", "from 0 to 1"),
        ((2, 3, 3), "[0]", "3 entries"),
        ((2, 3, 3), "true", "whole number"),
        ((2, 2, 3, 3), "0", r'axes = \["rx", "tx", "sum", "sum"\].*a number picks one drop'),
        ((3, 3), "0", "no stack"),
    ],
)
def test_an_index_that_does_not_fit_is_refused(load, tmp_path, shape, index, words):
    np.save(tmp_path / "h.npy", np.full(shape, -60))
    with pytest.raises(InputError, match=words):
        load(links=f'{{ file = "h.npy", index = {index} }}')


def test_other_files_do_not_import_h5py():
    program = f"import femtobed, sys; femtobed.load_scenario({str(EXAMPLES / 'dense.toml')!r})"
    subprocess.run(
        [sys.executable, "-c", f"{program}; assert 'h5py' not in sys.modules"], check=True
    )
