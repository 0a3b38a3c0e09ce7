from itertools import product

import numpy as np
import pytest

from diagrams.graph import matrices
from diagrams.graph.matrices import adjacency_matrices


def generated(ranks, allowed=None):
    return [matrix for batch in adjacency_matrices(ranks, allowed) for matrix in batch.tolist()]


def by_trial(ranks, allowed):
    size = len(ranks)
    rows = [
        [
            row
            for row in product(*(range(rank + 1 if allowed[i, j] and i != j else 1) for j in range(size)))
            if sum(row) == rank
        ]
        for i, rank in enumerate(ranks)
    ]
    found = [list(map(list, m)) for m in product(*rows) if list(map(sum, zip(*m, strict=True))) == ranks]
    return sorted(found, reverse=True)


@pytest.mark.parametrize(
    "ranks", [[2], [2, 2], [1, 2], [7, 2, 3, 4], [0, 2, 2], [3, 1, 2, 3], [2, 2, 1, 2, 1], [7, 7, 2]]
)
@pytest.mark.parametrize("density", [1.0, 0.85, 0.6])
def test_matches_trying_every_matrix(ranks, density):
    allowed = np.random.default_rng(len(ranks)).random((len(ranks), len(ranks))) < density
    assert generated(ranks, allowed) == by_trial(ranks, allowed)


def test_batches_are_bounded_and_their_size_changes_nothing(monkeypatch):
    whole = generated([2] * 5)
    monkeypatch.setattr(matrices, "_TRIALS", 25)
    assert generated([2] * 5) == whole
    assert all(0 < len(batch) <= 25 for batch in adjacency_matrices([2] * 5))


def test_a_huge_enumeration_starts_without_finishing():
    batch = next(adjacency_matrices([2] * 12))
    assert batch.dtype == np.uint8
    assert (batch.sum(axis=1) == 2).all()
    assert (batch.sum(axis=2) == 2).all()
