"""The graph, the projector, both Laplacians and the laws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import issparse
from scipy.sparse.csgraph import connected_components
from support import paper

import bpe_formation as bpe


@st.composite
def formations(draw):
    n, d = draw(st.integers(2, 8)), draw(st.integers(2, 5))
    pairs = [(i, j) for i in range(n) for j in range(n) if i != j]
    edges = draw(st.lists(st.sampled_from(pairs), min_size=1, unique_by=frozenset))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    return bpe.Graph(n, edges), edges, random.normal(size=(n, d)), random


@given(formations())
def test_incidence_takes_differences_and_the_laplacian_is_degree_minus_adjacency(formation):
    graph, edges, p, _ = formation
    n, d = p.shape
    adjacency = np.zeros((n, n))
    for i, j in edges:
        adjacency[i, j] = adjacency[j, i] = 1
    differences = np.ravel([p[j] - p[i] for i, j in edges])
    np.testing.assert_allclose(graph.incidence(d) @ p.ravel(), differences, atol=1e-14)
    expected = np.kron(np.diag(adjacency.sum(axis=1)) - adjacency, np.eye(d))
    np.testing.assert_array_equal(graph.laplacian(d).toarray(), expected)
    assert len(graph.components()) == connected_components(adjacency)[0]
    assert all(graph.neighbours(i) == np.flatnonzero(adjacency[i]).tolist() for i in range(n))


@given(formations())
def test_the_projector_is_orthogonal_and_removes_only_its_direction(formation):
    _, _, directions, _ = formation
    d = directions.shape[1]
    for y, pi in zip(directions, bpe.projector(directions), strict=True):
        np.testing.assert_allclose(pi @ y, 0, atol=1e-14)
        np.testing.assert_allclose(pi, pi.T)
        np.testing.assert_allclose(np.linalg.eigvalsh(pi), [0] + [1] * (d - 1), atol=1e-14)


@given(formations())
def test_the_bearing_laplacian_is_sparse_and_blind_to_translation_and_scale(formation):
    graph, edges, p, random = formation
    matrix = bpe.bearing_laplacian(graph, p)
    assert issparse(matrix)
    np.testing.assert_allclose(matrix.toarray(), paper.bearing_laplacian(edges, p), atol=1e-13)
    moved = 2.5 * p + random.normal(size=p.shape[1])
    np.testing.assert_allclose(matrix @ moved.ravel(), 0, atol=1e-12)


@given(formations())
def test_the_laws_give_the_papers_error_dynamics(formation):
    graph, edges, p, random = formation
    desired, v_error, feed = random.normal(size=(3, *p.shape))
    total = np.zeros_like(p)
    for (i, j), g in zip(edges, bpe.edge_bearings(graph, p), strict=True):
        total[i] += bpe.bearing_correction(g, desired[j] - desired[i])
        total[j] += bpe.bearing_correction(-g, desired[i] - desired[j])
    pull = -1.7 * (paper.bearing_laplacian(edges, p) @ (p - desired).ravel()).reshape(p.shape)
    np.testing.assert_allclose(
        bpe.single_integrator_law(total, feed, kp=1.7) - feed, pull, atol=1e-12
    )
    u = bpe.double_integrator_law(total, v_error, feed, kp=1.7, kd=3)
    np.testing.assert_allclose(u - feed, pull - 3 * v_error, atol=1e-12)


def test_the_laws_take_lists():
    assert bpe.single_integrator_law([1, 0], [1, 1], kp=1).tolist() == [0, 1]
    assert bpe.double_integrator_law([1, 0], [0, 1], [5, 5], kp=1, kd=2).tolist() == [4, 3]


def test_an_edge_given_twice_counts_once():
    assert bpe.Graph(3, [(2, 1), (0, 1), (1, 2)]).edges.tolist() == [[2, 1], [0, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bpe.Graph(2, [(0, 0)]), "two different vertices"),
        (lambda: bpe.Graph(2, [(0, 2)]), "from 0 to 1"),
        (lambda: bpe.Graph(2, [("a", "b")]), "pairs of vertex numbers"),
        (lambda: bpe.projector([0, 0]), "not zero"),
        (
            lambda: bpe.bearing_laplacian(bpe.Graph(2, [(0, 1)]), [[1, 1], [1, 1]]),
            "0 and 1 coincide",
        ),
        (lambda: bpe.edge_bearings(bpe.Graph(2, [(0, 1)]), [[1, 1]]), r"shaped \(2, d\)"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(bpe.InputError, match=message):
        call()
