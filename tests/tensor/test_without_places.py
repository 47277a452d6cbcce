"""Nodes that have names, and perhaps groups, but no coordinates."""

import networkx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import bayes_mrtensor as bm
from bayes_mrtensor.space import spectral
from bayes_mrtensor.tensor.tensor import on_the_tree_of
from tests.support import marked

NAMES, CIRCLE, COUNTS = marked.people()


def tree_of(tensor):
    return dict(zip(tensor.source.nodes.labels, tensor.source.nodes.leaves, strict=True))


def sets_of(tensor, scale=1):
    nodes = tensor.source.nodes
    return {frozenset(group) for _, group in pd.Series(nodes.labels).groupby(nodes.at(scale))}


@pytest.mark.parametrize(
    "nodes",
    [NAMES, np.array(NAMES), pd.Series(NAMES), pd.Index(NAMES), pd.DataFrame({"name": NAMES})],
    ids=lambda nodes: type(nodes).__name__,
)
def test_names_alone_read_as_the_matrix_has_them(nodes):
    tensor = bm.read_tensor(marked.messages(NAMES, COUNTS), nodes=nodes, quiet=True)
    np.testing.assert_array_equal(tensor.adjacency(), COUNTS)
    assert tensor.adjacency()["origin"].values.tolist() == NAMES
    assert tensor.equals(bm.Tensor.from_adjacency(COUNTS, nodes=NAMES))


@pytest.mark.parametrize("heading", ["", "name\n", "Nodes\n"])
def test_a_file_of_names_loses_none(heading, tmp_path):
    (tmp_path / "people.txt").write_text(heading + "\n".join(NAMES))
    events = bm.read_events(marked.messages(NAMES, COUNTS), nodes=tmp_path / "people.txt")
    assert "x" not in events
    np.testing.assert_array_equal(bm.tensorize(events).adjacency(), COUNTS)


def test_graphml_needs_no_attributes(tmp_path):
    graph = networkx.relabel_nodes(networkx.DiGraph(COUNTS[0]), dict(enumerate(NAMES)))
    networkx.write_graphml(graph, tmp_path / "week.graphml")
    counts = bm.read_tensor(tmp_path / "week.graphml", quiet=True).adjacency()
    np.testing.assert_array_equal(counts.sel(origin=NAMES, destination=NAMES)[0], COUNTS[0])


def test_any_square_by_its_dims_or_as_sparse_matrices():
    plain = bm.Tensor.from_adjacency(COUNTS)
    np.testing.assert_array_equal(plain.adjacency(), COUNTS)
    for kind in (sparse.csr_matrix, sparse.csc_array, sparse.lil_array):
        assert bm.Tensor.from_adjacency([*map(kind, COUNTS)]).equals(plain)
    ends = {"source": NAMES, "target": NAMES}
    array = xr.DataArray(COUNTS, ends, ("week", "source", "target")).sortby("target")
    named = bm.Tensor.from_adjacency(array.transpose("target", "week", "source"))
    np.testing.assert_array_equal(named.adjacency().sel(origin=NAMES, destination=NAMES), COUNTS)


def test_sixteen_are_tiles_unless_they_are_said_to_be_nodes():
    counts = COUNTS[:, :16, :16]
    on_tiles = bm.Tensor.from_adjacency([*map(sparse.coo_array, counts)])
    assert on_tiles.source.nodes is None
    np.testing.assert_array_equal(on_tiles.adjacency(), counts)
    assert bm.Tensor.from_adjacency(counts, nodes=range(16)).source.nodes.labels == (*range(16),)
    with pytest.warns(bm.InputWarning, match="give them as nodes="):
        bm.Tensor.from_adjacency([pd.DataFrame(counts[0], NAMES[:16], NAMES[:16])])


def test_the_tree_finds_planted_circles():
    sets = sets_of(bm.Tensor.from_adjacency(COUNTS))
    assert all(len(set(CIRCLE[list(members)])) == 1 for members in sets)


@pytest.mark.parametrize("dense_up_to", [512, 8])
def test_the_first_cut_is_where_the_fiedler_vector_changes_sign(monkeypatch, dense_up_to):
    monkeypatch.setattr(spectral, "_DENSE_UP_TO", dense_up_to)
    graph = networkx.karate_club_graph()
    side = networkx.fiedler_vector(graph, normalized=True, seed=0) > 0
    tensor = bm.Tensor.from_adjacency([networkx.to_scipy_sparse_array(graph)], directed=False)
    half = np.array(tensor.source.nodes.leaves) < 32
    assert max((half == side).sum(), (half != side).sum()) >= 33


@pytest.mark.parametrize("directed", [True, False])
def test_the_tree_does_not_depend_on_the_nodes_order(directed):
    order, counts = (
        np.random.default_rng(1).permutation(23),
        COUNTS + COUNTS.swapaxes(1, 2) * (not directed),
    )
    shuffled = counts[:, order[:, None], order]
    first = bm.Tensor.from_adjacency(counts, nodes=NAMES, directed=directed)
    again = bm.Tensor.from_adjacency(shuffled, nodes=np.array(NAMES)[order], directed=directed)
    assert tree_of(first) == tree_of(again)
    assert first.equals(again)
    unnamed = bm.Tensor.from_adjacency(shuffled, directed=directed)
    assert unnamed.source.nodes.leaves == again.source.nodes.leaves


def test_nodes_without_events_get_leaves_too():
    counts = np.pad(COUNTS, ((0, 0), (0, 9), (0, 9)))
    tensor = bm.Tensor.from_adjacency(counts)
    assert len(set(tensor.source.nodes.leaves)) == 32
    np.testing.assert_array_equal(tensor.adjacency(), counts)


FLOOR = np.array(["upper", "lower"])[np.arange(23) % 2]


@pytest.mark.parametrize(
    "nodes",
    [
        pd.DataFrame({"name": NAMES, "floor": FLOOR}),
        pd.Series(FLOOR, NAMES),
        pd.MultiIndex.from_arrays([FLOOR, NAMES]),
        {"upper": NAMES[::2], "lower": NAMES[1::2]},
    ],
    ids=lambda nodes: type(nodes).__name__,
)
def test_a_hierarchy_comes_before_the_counts(nodes):
    tensor = bm.read_tensor(marked.messages(NAMES, COUNTS), nodes=nodes, quiet=True)
    for part in (tensor, tensor.split()[0]):
        halves = pd.Series(tree_of(part))[NAMES] // 32
        assert pd.crosstab(halves, FLOOR).max().sum() == 23
        assert halves.nunique() == 2


def test_held_out_events_do_not_shape_the_tree():
    tensor = bm.Tensor.from_adjacency(COUNTS, nodes=NAMES)
    train, test = tensor.split(0.5)
    alone = bm.Tensor.from_adjacency(train.adjacency().values, nodes=NAMES)
    assert tree_of(train) == tree_of(test) == tree_of(alone) != tree_of(tensor)
    np.testing.assert_array_equal(train.adjacency() + test.adjacency(), COUNTS)
    assert on_the_tree_of(tensor, train.source).adjacency().equals(tensor.adjacency())
    with pytest.warns(bm.InputWarning, match="the held-out ones too"):
        tensor.coarsen(2).split()


def test_what_may_be_places_is_not_passed_over():
    table = pd.DataFrame({"name": NAMES, "east": np.arange(23) / 7, "north": np.arange(23) / 9})
    with pytest.warns(bm.InputWarning, match="'east'.*'north' are coordinates"):
        bm.Tensor.from_adjacency(COUNTS, nodes=table)
    with pytest.raises(bm.InputError, match="lon and lat, or none of those"):
        bm.Tensor.from_adjacency(COUNTS, nodes=table.rename(columns={"north": "lat"}))
    with pytest.raises(bm.InputError, match="repeats 'a'"):
        bm.Tensor.from_adjacency(COUNTS[:, :3, :3], nodes=["a", "b", "a"])
