"""What each file of a connectome's folder is for, and how its networks meet their subjects."""

import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import bayes_mrtensor as bm
from tests.support import brains

COUNTS, REGIONS = brains.triangles(300), brains.regions()
CENTRES, AGES = REGIONS[list("xyz")].to_numpy(), brains.subjects()["age"]
DISTANCES = np.linalg.norm(CENTRES[:, None] - CENTRES, axis=-1).round()


def scans(source, **options):
    return bm.read_tensor(source, **{"nodes": REGIONS, "directed": False, "quiet": True} | options)


def saved(folder, names):
    for name, counts in zip(names, COUNTS, strict=False):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / name, counts, "%d")
    return folder


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("tract_lengths.txt", DISTANCES),
        ("average_orientations.txt", CENTRES / np.linalg.norm(CENTRES, axis=1)[:, None]),
        ("areas.txt", np.linspace(300.5, 900.5, len(CENTRES))),
        ("other.txt", CENTRES[::-1]),
    ],
)
def test_other_measures_are_neither_counts_nor_places(tmp_path, name, values):
    np.savetxt(saved(tmp_path, ["weights.txt"]) / "centres.txt", CENTRES)
    plain = scans(tmp_path, nodes=None)
    np.savetxt(tmp_path / name, values)
    tensor = scans(tmp_path, nodes=None)
    assert tensor.totals.tolist() == [COUNTS[0].sum()]
    np.testing.assert_array_equal(tensor.source.nodes.places, plain.source.nodes.places)
    assert f"Left out '{name}':" in " ".join(tensor.source.notes)


def test_lengths_under_any_name_are_doubted(tmp_path):
    rng = np.random.default_rng(0)
    counts = np.triu(rng.poisson(0.8, (60, 60)), 1)
    np.savetxt(tmp_path / "a.txt", counts)
    np.savetxt(tmp_path / "b.txt", (counts > 0) * rng.integers(20, 90, counts.shape))
    with pytest.warns(bm.InputWarning, match="same empty cells"):
        scans(tmp_path, nodes=range(60))


@pytest.mark.parametrize(
    ("pattern", "ids"),
    [
        ("sub-{:02}/dwi/connectome.txt", "sub-{:02}"),
        ("sub-0071{:02}_connectome.txt", "71{:02}"),
        ("sub-{:02}_run-1.txt", "S{}"),
    ],
)
def test_ids_join_across_folders_padding_and_prefixes(tmp_path, pattern, ids):
    tensor = scans(saved(tmp_path, map(pattern.format, range(1, 13))))
    subjects = pd.DataFrame({"subject": [*map(ids.format, range(1, 13))], "age": AGES})
    assert tensor.with_table(subjects[::-1]).table["age"].tolist() == AGES.tolist()
    assert tensor.totals.tolist() == COUNTS.sum((1, 2)).tolist()


def test_matrix_n_of_a_stack_is_subject_n(tmp_path):
    io.savemat(tmp_path / "stack.mat", {"counts": COUNTS.transpose(1, 2, 0)})
    subjects = pd.DataFrame({"subject": range(1, 13), "total": COUNTS.sum((1, 2))})
    tensor = scans(tmp_path / "stack.mat").with_table(subjects[::-1])
    assert tensor.table["total"].tolist() == tensor.totals.tolist()


@pytest.mark.parametrize("odd", [-9999, 999, -99, "#VALUE!"])
def test_a_code_or_an_error_among_ages_is_missing_and_named(odd):
    subjects = brains.subjects().astype({"age": object})
    subjects.loc[3, "age"] = odd
    with pytest.warns(bm.InputWarning, match=f"'age' has '?{odd}"):
        tensor = scans(brains.edges(COUNTS)).with_table(subjects)
    np.testing.assert_array_equal(tensor.table["age"], AGES.mask(AGES.index == 3))


def test_an_age_of_99_is_an_age():
    subjects = brains.subjects().assign(age=[99, *AGES[1:]])
    assert scans(brains.edges(COUNTS)).with_table(subjects).table["age"].iloc[0] == 99


def test_a_sparse_matrix_of_matlab_7_3_is_seen(tmp_path):
    counts = sparse.csc_array(COUNTS[0].astype(float))
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["lengths"] = DISTANCES
        group = file.create_group("counts")
        group.attrs["MATLAB_sparse"] = len(CENTRES)
        group.update(data=counts.data, ir=counts.indices, jc=counts.indptr)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    np.testing.assert_array_equal(scans(tmp_path / "a.mat").adjacency()[0], COUNTS[0])


@pytest.mark.parametrize("size", [2, 3])
def test_a_tiny_square_is_a_matrix_if_the_nodes_are_as_many(tmp_path, size):
    counts = np.arange(size**2).reshape(size, size) + 5
    np.savetxt(tmp_path / "a.txt", counts, "%d")
    nodes = pd.DataFrame({"x": range(size), "y": range(size)})
    tensor = scans(tmp_path / "a.txt", nodes=nodes, directed=True)
    np.testing.assert_array_equal(tensor.adjacency()[0], counts)


@pytest.mark.parametrize(("letters", "signs"), [("RAS", [1, 1, 1]), ("LPS", [-1, -1, 1])])
def test_axes_may_be_headed_by_their_directions(letters, signs):
    table = pd.DataFrame(CENTRES * signs, columns=list(letters)).assign(id=REGIONS["id"])
    ours, plain = (scans(brains.edges(COUNTS), nodes=n) for n in (table, REGIONS))
    np.testing.assert_allclose(ours.source.nodes.places, plain.source.nodes.places)


def test_a_side_may_stand_inside_a_name():
    names = [f"7Networks_{side}_Vis_{n}" for side in ("RH", "LH") for n in range(11)]
    ours, plain = (
        scans(brains.edges(COUNTS), nodes=n).source.nodes
        for n in (REGIONS.assign(name=names), REGIONS)
    )
    assert list(ours.sides) == [-side for side in plain.sides]


def test_an_archive_reads_and_writes_nothing_outside(tmp_path):
    matrix = saved(tmp_path, ["a.txt"]) / "a.txt"
    for archive, name in (("good.tar", "scans/a.txt"), ("bad.tar", "../a.txt")):
        with tarfile.open(tmp_path / archive, "w") as tar:
            tar.add(matrix, name)
    assert scans(tmp_path / "good.tar").total == COUNTS[0].sum()
    with pytest.raises(bm.InputError, match="outside the archive's folder"):
        scans(tmp_path / "bad.tar")


def test_results_among_the_scans_are_no_data(tmp_path):
    saved(tmp_path, ["a.txt", "b.txt", "results/usage.csv", "results/report.html"])
    assert len(scans(tmp_path).networks) == 2


def test_one_odd_id_is_refused_by_its_network(tmp_path):
    tensor = scans(saved(tmp_path, map("sub-0071{:02}.txt".format, range(12))))
    subjects = pd.DataFrame({"subject": ["ask Sam", *range(7101, 7112)], "age": AGES})
    with pytest.raises(bm.InputError, match=r"no row for the networks 'sub-007100'\."):
        tensor.with_table(subjects)
