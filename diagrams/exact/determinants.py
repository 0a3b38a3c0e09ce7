"""A Hamiltonian acting on all determinants, built from its bare operators alone."""

from dataclasses import dataclass
from itertools import combinations, product
from math import comb, prod

import numpy as np

from diagrams.errors import RefusedError
from diagrams.resources import require_memory
from diagrams.systems.pairs import Array
from diagrams.systems.system import System

MOST_DETERMINANTS = 5_000_000


def check_size(system: System, frozen: int, vectors: int) -> None:
    """Refuse a space in which the Hamiltonian and that many vectors are out of reach."""
    orbitals, counts = system.orbitals - frozen, [int(count) - frozen for count in system.filled.sum(axis=1)]
    size = prod(comb(orbitals, count) for count in counts)
    written = f"{size:,}" if size < 10**15 else f"about 1e{len(str(size)) - 1}"
    if size > MOST_DETERMINANTS:
        raise RefusedError(
            f"the space has {written} determinants, and the limit is {MOST_DETERMINANTS:,}: "
            "freeze more orbitals or take a smaller basis"
        )
    stored, working = size * (vectors + 4), 0
    for removed in _removals(system, counts):
        tuples = prod(comb(orbitals, k) for k in removed)
        remainders = prod(comb(orbitals, count - k) for count, k in zip(counts, removed, strict=True))
        slots = size * prod(map(comb, counts, removed))
        stored += tuples**2 + slots
        working = max(working, 2 * remainders * tuples + 2 * slots, 4 * tuples**2)
    require_memory(
        (stored + working) * (16 if system.is_complex else 8), f"a space of {written} determinants"
    )


def spectator_sum(system: System, upper: list[Array], lower: list[Array], spectators: Array) -> Array:
    """The operator between `upper` and `lower`, with its other legs, if any, on occupied `spectators`."""
    total = np.zeros(np.broadcast_shapes(*(side.shape for side in upper + lower)))
    for rank in range(max(1, len(upper)), _highest_rank(system) + 1):
        for others in combinations(spectators, rank - len(upper)):
            total = total + system.elements([*upper, *others], [*lower, *others])
    return total


@dataclass(frozen=True)
class _Operator:
    """Σ matrix[I, J] A†(I) A(J), where A(J) removes the electrons of the tuple of orbitals J."""

    matrix: Array
    slots: Array  # [choice of electrons, determinant]: the flat place of (what remains, tuple).
    signs: Array  # [choice of electrons]
    remainders: int

    def apply(self, vector: Array) -> Array:
        removed = np.zeros((self.remainders, len(self.matrix)), vector.dtype)
        removed.reshape(-1)[self.slots] = self.signs[:, None] * vector
        return self.signs @ (removed @ self.matrix.T).reshape(-1)[self.slots]


class DeterminantSpace:
    """The determinants with the reference's electrons in each spin, and with core[spin, p] occupied."""

    def __init__(self, system: System, core: Array) -> None:
        every = np.arange(core.size).reshape(core.shape)
        self._orbitals = [row[~frozen] for row, frozen in zip(every, core, strict=True)]
        holes = [np.flatnonzero(system.filled.ravel()[orbitals]) for orbitals in self._orbitals]
        width = len(self._orbitals[0])
        self._strings = [_subsets(width, len(occupied)) for occupied in holes]
        self._shape = tuple(map(len, self._strings))
        self.size = prod(self._shape)
        self.reference = int(np.ravel_multi_index([_rank(h[None], width)[0] for h in holes], self._shape))
        self._constant = system.constant + float(spectator_sum(system, [], [], every[core]).real)
        self._operators = [
            self._operator(system, removed, every[core])
            for removed in _removals(system, list(map(len, holes)))
        ]

    def apply(self, vector: Array) -> Array:
        """H times a vector."""
        return sum((operator.apply(vector) for operator in self._operators), self._constant * vector)

    def occupied(self, determinant: int) -> set[int]:
        """The unfrozen spin orbitals of one determinant."""
        places = np.unravel_index(determinant, self._shape)
        return {
            int(p) for o, s, k in zip(self._orbitals, self._strings, places, strict=True) for p in o[s[k]]
        }

    def sum_over_occupied(self, values: Array) -> Array:
        """For each determinant, the sum of values[spin orbital] over its unfrozen electrons."""
        total = np.zeros(1)
        for orbitals, strings in zip(self._orbitals, self._strings, strict=True):
            total = np.add.outer(total, values[orbitals[strings]].sum(axis=1)).ravel()
        return total

    def _operator(self, system: System, removed: tuple[int, ...], core: Array) -> _Operator:
        """The part of H that moves removed[spin] electrons of each spin."""
        width = len(self._orbitals[0])
        remainder, taken, signs = np.zeros((1, 1), int), np.zeros((1, 1), int), np.ones(1)
        legs: list[Array] = []
        remainders = tuples = 1
        for orbitals, strings, k in zip(self._orbitals, self._strings, removed, strict=True):
            electrons = strings.shape[1]
            choices = _subsets(electrons, k)
            left = np.array([_rank(np.delete(strings, choice, axis=1), width) for choice in choices])
            gone = np.array([_rank(strings[:, choice], width) for choice in choices])
            remainder = _combine(remainder, left, comb(width, electrons - k))
            taken = _combine(taken, gone, comb(width, k))
            # Signs that are the same for every choice cancel between removing and putting back.
            signs = np.outer(signs, (-1.0) ** choices.sum(axis=1)).ravel()
            members = orbitals[_subsets(width, k)]
            legs = [np.repeat(leg, len(members)) for leg in legs] + [
                np.tile(leg, tuples) for leg in members.T
            ]
            remainders *= comb(width, electrons - k)
            tuples *= len(members)
        matrix = spectator_sum(system, [leg[:, None] for leg in legs], [leg[None, :] for leg in legs], core)
        return _Operator(matrix, remainder * tuples + taken, signs, remainders)


def _highest_rank(system: System) -> int:
    return 2 if system.three_body is None else 3


def _removals(system: System, counts: list[int]) -> list[tuple[int, ...]]:
    """How many electrons of each spin a term of H can act on."""
    every = product(*(range(min(count, 3) + 1) for count in counts))
    return [removed for removed in every if 1 <= sum(removed) <= _highest_rank(system)]


def _subsets(items: int, size: int) -> Array:
    """All ascending subsets, one to a row, in the order of `_rank`."""
    subsets = np.array(list(combinations(range(items), size)), int).reshape(comb(items, size), size)
    return subsets[np.argsort(_rank(subsets, items))]


def _rank(subsets: Array, items: int) -> Array:
    """The number of each ascending subset in the combinatorial number system."""
    size = subsets.shape[1]
    # Entries too large for an integer belong to no subset of a space that fits in memory.
    binomials = np.array([[min(comb(p, k + 1), 2**62) for k in range(size)] for p in range(items)], int)
    return binomials.reshape(items, size)[subsets, np.arange(size)].sum(axis=1)


def _combine(first: Array, second: Array, radix: int) -> Array:
    """Numbers [choice, string] of two spins as one, over all pairs of choices and of strings."""
    joined = first[:, None, :, None] * radix + second[None, :, None, :]
    return joined.reshape(len(first) * len(second), -1)
