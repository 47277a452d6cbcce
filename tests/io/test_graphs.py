"""Connectomes as people keep them."""

import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import bayes_mrtensor as bm
from tests.support import brains

COUNTS, REGIONS = brains.triangles(300)[:6], brains.regions()
NAMES = [f"{group}_{n}_connectome" for group in ("control", "patient") for n in range(3)]


def whole(counts):
    return counts + counts.T


def graph(counts):
    found = nx.relabel_nodes(
        nx.from_numpy_array(whole(counts), edge_attr="number_of_fibers"), lambda n: n + 1
    )
    nx.set_edge_attributes(found, 0.5, "FA_mean")
    places = (
        REGIONS.set_index("id")
        .add_prefix("dn_position_")
        .rename(columns={"dn_position_name": "dn_name"})
    )
    nx.set_node_attributes(found, places.to_dict("index"))
    return found


def ragged(path, counts):
    path.write_text("\n".join(" ".join(map(str, row[: n + 1])) for n, row in enumerate(counts.T)))


def labelled(path, counts):
    table = pd.DataFrame(whole(counts), REGIONS["name"], REGIONS["name"])
    table.iloc[::-1, ::-1].to_csv(path)


WRITERS = {
    "whole.txt": lambda path, counts: np.savetxt(path, whole(counts), header="command_history: x"),
    "upper.csv": lambda path, counts: np.savetxt(path, counts, "%d", ","),
    "lower.tsv": lambda path, counts: np.savetxt(path, counts.T, "%d", "\t"),
    "nan.txt": lambda path, counts: np.savetxt(path, counts + np.tril(np.nan * counts)),
    "ragged.txt": ragged,
    "labelled.csv": labelled,
    "dsi.mat": lambda path, counts: io.savemat(path, {"connectivity": whole(counts), "qa": counts}),
    "sparse.mat": lambda path, counts: io.savemat(path, {"W": sparse.csc_array(counts)}),
    "array.npy": lambda path, counts: np.save(path, whole(counts)),
    "graph.graphml": lambda path, counts: nx.write_graphml(graph(counts), path),
    "list.edgelist": lambda path, counts: nx.write_edgelist(
        graph(counts), path, data=["number_of_fibers"]
    ),
}


def folder_of(folder, kind, counts=COUNTS):
    folder.mkdir()
    for name, own in zip(NAMES, counts, strict=True):
        WRITERS[kind](folder / f"{name}.{kind.split('.')[1]}", own)
    return folder


def read(source, **options):
    return bm.read_tensor(source, **{"directed": False, "quiet": True} | options)


@pytest.mark.parametrize("kind", WRITERS)
def test_each_pair_counts_once_in_every_form(kind, tmp_path):
    tensor = read(folder_of(tmp_path / "scans", kind), nodes=REGIONS)
    np.testing.assert_array_equal(tensor.adjacency(), COUNTS)
    assert list(tensor.table["group"]) == ["control"] * 3 + ["patient"] * 3
    assert tensor.equals(
        bm.Tensor.from_adjacency(COUNTS, networks=NAMES, nodes=REGIONS, directed=False)
    )


@pytest.mark.parametrize("archive", ["", "zip", "xztar"])
def test_centres_and_names_beside_the_matrices_are_found(archive, tmp_path):
    source = folder_of(tmp_path / "scans", "whole.txt")
    np.savetxt(source / "region_xyz_centers.txt", REGIONS[list("yxz")])
    (source / "region_names.txt").write_text("\n".join(REGIONS["name"]))
    (source / "README.txt").write_text("Six scans, as published.\nSee the paper.")
    tensor = read(shutil.make_archive(source, archive, source) if archive else source)
    np.testing.assert_array_equal(tensor.adjacency(), COUNTS)
    assert tensor.source.nodes.names[0] == "Area0 L"
    np.testing.assert_allclose(tensor.source.nodes.places, REGIONS[list("xyz")])


def test_the_midline_is_found_without_names():
    nodes = bm.Tensor.from_adjacency(
        COUNTS, nodes=REGIONS[list("zyx")].to_numpy(), directed=False
    ).source.nodes
    assert nodes.sides == (-1,) * 11 + (1,) * 11
    assert not nodes.left_is_known


def test_graphml_brings_its_own_places(tmp_path):
    tensor = read(folder_of(tmp_path / "scans", "graph.graphml"))
    np.testing.assert_array_equal(tensor.adjacency(), COUNTS)
    assert tensor.source.nodes.left_is_known


def test_edges_count_nameless_nodes_from_0_or_1_or_else_ask(tmp_path):
    places = REGIONS[list("xyz")]
    for first in (0, 1):
        edges = brains.edges(COUNTS[:1]).iloc[:, 1:] - [1 - first, 1 - first, 0]
        edges.to_csv(tmp_path / "one.edgelist", sep=" ", header=False, index=False)
        np.testing.assert_array_equal(
            read(tmp_path / "one.edgelist", nodes=places).adjacency(), COUNTS[:1]
        )
    (tmp_path / "one.edgelist").write_text("2 3 5\n3 4 1\n")
    with pytest.raises(bm.InputError, match="from 0 or from 1"):
        read(tmp_path / "one.edgelist", nodes=places)


def test_weights_that_are_no_counts_need_thin(tmp_path):
    source = folder_of(tmp_path / "scans", "whole.txt", COUNTS / 977)
    with pytest.raises(bm.InputError, match=r"control_0.*not counts.*thin="):
        read(source, nodes=REGIONS)
    tensor = read(source, nodes=REGIONS, thin=2000)
    assert np.abs(tensor.totals - 2000).max() < 200
    options = {"networks": NAMES, "nodes": REGIONS, "directed": False, "thin": 2000}
    assert tensor.equals(bm.Tensor.from_adjacency(COUNTS.swapaxes(1, 2) / 977, **options))


@pytest.mark.parametrize(
    ("counts", "message"),
    [(COUNTS[:, 1:, 1:], "21 × 21, but there are 22"), (-COUNTS, "Correlations are not counts")],
)
def test_refusals(counts, message, tmp_path):
    with pytest.raises(bm.InputError, match=message):
        read(folder_of(tmp_path / "scans", "whole.txt", counts), nodes=REGIONS)


@pytest.mark.parametrize("name", ["a.mat", "a.graphml", "a.npy", "a.tar.xz"])
def test_a_damaged_file_is_named(name, tmp_path):
    (tmp_path / name).write_bytes(b"<graphml no such thing" * 20)
    with pytest.raises(bm.InputError, match=name):
        read(tmp_path / name, nodes=REGIONS)


@pytest.mark.parametrize(("kind", "doubt"), [("whole.txt", "twice"), ("upper.csv", "triangle")])
def test_a_matrix_that_looks_undirected_is_doubted(kind, doubt, tmp_path):
    with pytest.warns(bm.InputWarning, match=doubt):
        read(folder_of(tmp_path / "scans", kind), nodes=REGIONS, directed=True)


def test_an_empty_scan_is_named_and_an_empty_region_kept(tmp_path):
    counts = COUNTS.copy()
    counts[0], counts[:, 4], counts[:, :, 4] = 0, 0, 0
    with pytest.warns(bm.InputWarning, match="control_0_connectome has no events"):
        tensor = read(folder_of(tmp_path / "scans", "whole.txt", counts), nodes=REGIONS)
    np.testing.assert_array_equal(tensor.adjacency(), counts[1:])
