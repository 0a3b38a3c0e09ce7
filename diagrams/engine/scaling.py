"""What depends on the energies of the indices: division, norms, and Laplace damping."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagrams.algebra.products import Shape, Side
from diagrams.engine import denominators
from diagrams.engine.indexing import Indexing, slots
from diagrams.engine.labels import Spaces
from diagrams.engine.laplace import Rule
from diagrams.engine.steps import Step

Array = NDArray[Any]

_LOWEST_EXPONENT = -120


class VanishingDenominatorError(ArithmeticError):
    """Its one argument lists the (space, value) of every index of the element."""


@dataclass(frozen=True)
class Setting:
    """All that tasks need besides their operands. A denominator is the sum of its indices' `energies`."""

    spaces: Spaces
    shapes: Mapping[str, Shape]
    energies: Mapping[str, NDArray[np.float64]]
    dtype: type
    vanishing: float
    negligible: float
    laplace: Rule | None = None  # For minus the denominator; every energy is then negative.
    shift: float = 0.0  # Added to every denominator.


class Scaling:
    def __init__(self, setting: Setting, indexing: Indexing) -> None:
        self.setting, self.indexing = setting, indexing
        self._tuple_energies = cache(self._sum_energies)
        self._rates = cache(self._find_rates)
        self._shares = cache(self._find_shares)

    def prepare(self, step: Step) -> None:
        """Make what the threads will share."""
        if step.definition.power:
            self._energies(step.definition.shape)
        if step.orbits:
            self.indexing.table(step.orbits)
            self._shares(step.orbits.fast)

    def divide(self, step: Step, data: Array, start: int, stop: int, row_starts: Array | None = None) -> None:
        """`row_starts` replace the tensor's own where `data` leaves rows out."""
        shape = step.definition.shape
        for _ in range(-step.definition.power):
            energies = self._energies(shape)
            energies = energies if row_starts is None else energies._replace(row_starts=row_starts)
            self._check(shape, denominators.divide(data, start, stop, energies))

    def damping(self, side: Side, masks: tuple[int, ...], times: Array) -> Array:
        """The Laplace factor of each tuple. The floor keeps slow subnormal numbers out of the products."""
        return np.asarray(np.exp(np.maximum(times @ self._rates(side, masks, len(times)), _LOWEST_EXPONENT)))

    def _find_rates(self, side: Side, masks: tuple[int, ...], variables: int) -> Array:
        values = self.indexing.tuples(side, False).values
        rates = np.zeros((variables, len(values)))
        for space, column, mask in zip(slots(side), values.T, masks, strict=True):
            rates[mask >> np.arange(variables) & 1 == 1] += self.setting.energies[space][column]
        return rates

    def norm(self, step: Step, data: Array, start: int, stop: int) -> float:
        shape = step.definition.shape
        rows, metric = self.indexing.rows(shape), {order: float(c) for c, order in step.definition.metric}
        if step.orbits:
            ascending = self.indexing.tuples(step.orbits.fast, True)
            orders = step.orbits.variants
            matrix = [[metric[tuple(map(one.index, other))] for other in orders] for one in orders]
            orbits = denominators.Orbits(
                self.indexing.table(step.orbits)[0],
                self._shares(step.orbits.fast),
                np.array(matrix),
                *ascending.runs(rows.major.labels[rows.major.classes[start:stop]]),
                shape.symmetries * self._shares(self.setting.spaces.major_and_minor(shape)[0])[start:stop],
            )
        else:
            lengths = np.diff(rows.starts[start : stop + 1])
            unused = np.zeros((1, 1, 1), np.int32), np.zeros(0)
            weights = np.full(len(lengths), float(shape.symmetries))
            orbits = denominators.Orbits(
                *unused, np.array([list(metric.values())]), 0 * lengths, lengths, weights
            )
        value, fault = denominators.norm(
            data, start, stop, self._energies(shape), step.definition.power, orbits
        )
        self._check(shape, fault)
        return float(value)

    def _find_shares(self, side: Side) -> Array:
        """For each ascending tuple, one over the number of permutations that leave it as it is."""
        values = self.indexing.tuples(side, True).values
        repeats = [(values[:, : slot + 1] == values[:, slot, None]).sum(axis=1) for slot in range(len(side))]
        return np.asarray(1 / np.prod(repeats, axis=0))

    def _sum_energies(self, side: Side, ascending: bool) -> Array:
        values = self.indexing.tuples(side, ascending).values
        total = np.zeros(len(values))
        for space, column in zip(slots(side), values.T, strict=True):
            total += self.setting.energies[space][column]
        return total

    def _energies(self, shape: Shape) -> denominators.Energies:
        major, minor = self.setting.spaces.major_and_minor(shape)
        rows = self.indexing.rows(shape)
        sums = (
            self._tuple_energies(major, shape.columns) + self.setting.shift,
            self._tuple_energies(minor, False),
        )
        limits = self.setting.vanishing, self.setting.negligible
        return denominators.Energies(*sums, rows.starts, rows.first_minor, *limits)

    def _check(self, shape: Shape, fault: tuple[int, int]) -> None:
        if fault != denominators.NOWHERE:
            rows = self.indexing.rows(shape)
            major, minor = self.setting.spaces.major_and_minor(shape)
            values = rows.major.values[fault[0]].tolist() + rows.minor.values[fault[1]].tolist()
            raise VanishingDenominatorError(list(zip(slots(major + minor), values, strict=True)))
