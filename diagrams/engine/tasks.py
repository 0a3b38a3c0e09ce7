"""One task of a stage, on arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import factorial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagrams.algebra.products import UNIT, Shape, Side
from diagrams.engine import denominators, kernels
from diagrams.engine.indexing import Indexing
from diagrams.engine.labels import Spaces, invert
from diagrams.engine.laplace import Rule
from diagrams.engine.recipes import View
from diagrams.engine.stages import Part, Stage, Step

Array = NDArray[Any]
Indices = Sequence[tuple[str, Array]]
# Elements of a vertex, from the space and the values of each upper and each lower index.
Source = Callable[[Indices, Indices], Array]

_UNDAMPED = (np.zeros(0), np.zeros(0))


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


class _Prepared(NamedTuple):
    step: Step
    layouts: list[kernels.Layout]
    rows: int
    size: int


class Workbench:
    """Runs the tasks of one process. `prepare` is for one thread at a time, what it gives for any."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.indexing = Indexing(setting.spaces)
        self._tuple_energies = cache(self._sum_energies)

    def load(self, shape: Shape, source: Source, start: int, stop: int, out: Array) -> Array:
        """Fill rows of a vertex's block, all of one label."""
        rows = self.indexing.rows(shape)
        first, length = rows.first_minor[start], rows.starts[start + 1] - rows.starts[start]
        major, minor = self.setting.spaces.major_and_minor(shape)
        down = rows.major.values[start:stop].T.astype(np.intp)[:, :, None]
        across = rows.minor.values[first : first + length].T.astype(np.intp)[:, None, :]
        sides = [list(zip(_slots(major), down, strict=True)), list(zip(_slots(minor), across, strict=True))]
        upper, lower = sides[::-1] if self.setting.spaces.lower_is_major(shape) else sides
        out.reshape(stop - start, length)[:] = source(upper, lower)
        return out

    def prepare(self, stage: Stage, tensors: Mapping[str, Array]) -> Callable[[int, int, Array | None], Any]:
        """The function that runs a task. It may be given zeros in which to leave its array."""
        steps = [self._prepare(step) for step in stage.steps]
        operands: dict[str, Array] = {name: tensors[name] for name in stage.operands} | {
            UNIT.name: np.ones(1, self.setting.dtype)
        }
        shares = stage.task_count

        def run(start: int, stop: int, out: Array | None) -> Any:
            if stage.kind == "points":
                return sum(
                    self._point(steps, operands, stage.variables, point) for point in range(start, stop)
                )
            (step,) = steps
            if stage.kind == "shares":
                out = self._zeros(step.size) if out is None else out
                self._accumulate(step, operands, (False, 0, step.rows, start, shares), out)
                return out
            starts = self.indexing.rows(stage.shape).starts
            out = self._zeros(starts[stop] - starts[start]) if out is None else out
            self._accumulate(step, operands, (True, start, stop, 0, 1), out)
            if step.step.definition.metric:
                return self._norm(step.step, out, start, stop)
            self.divide(step.step, out, start, stop)
            return out

        return run

    def divide(self, step: Step, data: Array, start: int = 0, stop: int | None = None) -> None:
        shape = step.definition.shape
        for _ in range(-step.definition.power):
            energies = self._energies(shape)
            stop = len(energies.major) if stop is None else stop
            self._check(shape, denominators.divide(data, start, stop, energies))

    def _zeros(self, size: int) -> Array:
        return np.zeros(size, self.setting.dtype)

    def _prepare(self, step: Step) -> _Prepared:
        shape = step.definition.shape
        if step.definition.power:
            self._energies(shape)
        if step.permutations:
            self.indexing.table(step.permutations)
        starts = self.indexing.rows(shape).starts
        return _Prepared(
            step, [self._layout(part, shape) for part in step.parts], len(starts) - 1, starts[-1]
        )

    def _layout(self, part: Part, target: Shape) -> kernels.Layout:
        how = part.recipe
        (heights, rows), (widths, columns), (depths, summed) = map(self.indexing.axis, how.axes)
        sectors = [
            (number, widths[other], depths[other])
            for sector, number in heights.items()
            if (other := invert(sector)) in widths and other in depths
        ]
        is_complex = self.setting.dtype is np.complex128
        operands = [
            self._view(view, self.setting.shapes[tensor.name], tensor.adjoint and is_complex)
            for view, tensor in zip(how.views, (how.left, how.right), strict=False)
        ]
        result = self._view(how.views[2], target, False)
        return kernels.Layout(
            rows, columns, summed, np.array(sectors, np.int64), operands[0], operands[1], result
        )

    def _view(self, view: View, shape: Shape, conjugate: bool) -> kernels.ViewArrays:
        major, minor = self.indexing.table(view.major), self.indexing.table(view.minor)
        flags = view.transposed, view.first_flipped, view.second_flipped
        return kernels.ViewArrays(major, minor, self.indexing.rows(shape).starts, *flags, conjugate)

    def _accumulate(
        self,
        step: _Prepared,
        operands: Mapping[str, Array],
        portion: tuple[bool, int, int, int, int],
        out: Array,
        times: Sequence[float] = (),
    ) -> None:
        buffer: Array = np.empty(step.step.buffer, self.setting.dtype)
        for part, layout in zip(step.step.parts, step.layouts, strict=True):
            how = part.recipe
            factors: Array = np.array([part.coefficient, 0], self.setting.dtype)
            weights = _UNDAMPED
            if any(map(any, how.damping)):
                summed = how.axes[2]
                outer, inner = map(self._damping, (summed.outer, summed.inner), how.damping, (times, times))
                weights = outer, inner
            left, right = operands[how.left.name], operands[how.right.name]
            kernels.contract(
                layout, kernels.Task(*portion, part.tile), factors, left, right, out, weights, buffer
            )

    def _point(
        self, steps: Sequence[_Prepared], operands: Mapping[str, Array], variables: int, point: int
    ) -> complex:
        assert self.setting.laplace
        nodes, weights = self.setting.laplace
        where = list(np.unravel_index(point, (len(nodes),) * variables))
        tensors = dict(operands)
        for step in steps:
            out = tensors[step.step.definition.name] = self._zeros(step.size)
            self._accumulate(step, tensors, (False, 0, step.rows, 0, 1), out, nodes[where].tolist())
            self.divide(step.step, out)
        return complex(np.prod(-weights[where]) * out[0])

    def _damping(self, side: Side, masks: Sequence[int], times: Sequence[float]) -> Array:
        values = self.indexing.tuples(side, False).values
        weights = np.ones(len(values))
        for space, column, mask in zip(_slots(side), values.T, masks, strict=True):
            if mask:
                span = sum(time for variable, time in enumerate(times) if mask >> variable & 1)
                exponents = span * self.setting.energies[space]
                # What would decay into slow subnormal numbers has long stopped mattering.
                weights *= np.where(exponents > -40, np.exp(np.maximum(exponents, -40)), 0)[column]
        return weights

    def _norm(self, step: Step, data: Array, start: int, stop: int) -> float:
        shape, metric = step.definition.shape, step.definition.metric
        energies = self._energies(shape)
        weights = np.full(len(energies.major), float(shape.symmetries))
        if shape.columns:
            for row, values in enumerate(self.indexing.rows(shape).major.values[start:stop].tolist(), start):
                for value in set(values):
                    weights[row] /= factorial(values.count(value))
        table = self.indexing.table(step.permutations) if step.permutations else np.zeros((0, 1, 1), np.int32)
        by_order = {order: float(weight) for weight, order in metric}
        orders = [min(by_order), *(step.permutations.variants if step.permutations else ())]
        factors = np.array([by_order[order] for order in orders])
        value, fault = denominators.norm(
            data, start, stop, energies, step.definition.power, weights, table, factors
        )
        self._check(shape, fault)
        return float(value)

    def _sum_energies(self, side: Side, ascending: bool) -> Array:
        values = self.indexing.tuples(side, ascending).values
        total = np.zeros(len(values))
        for space, column in zip(_slots(side), values.T, strict=True):
            total += self.setting.energies[space][column]
        return total

    def _energies(self, shape: Shape) -> denominators.Energies:
        major, minor = self.setting.spaces.major_and_minor(shape)
        rows = self.indexing.rows(shape)
        sums = self._tuple_energies(major, shape.columns), self._tuple_energies(minor, False)
        limits = self.setting.vanishing, self.setting.negligible
        return denominators.Energies(*sums, rows.starts, rows.first_minor, *limits)

    def _check(self, shape: Shape, fault: tuple[int, int]) -> None:
        if fault != denominators.NOWHERE:
            rows = self.indexing.rows(shape)
            major, minor = self.setting.spaces.major_and_minor(shape)
            values = rows.major.values[fault[0]].tolist() + rows.minor.values[fault[1]].tolist()
            raise VanishingDenominatorError(list(zip(_slots(major + minor), values, strict=True)))


def _slots(side: Side) -> list[str]:
    return [space for space, size in side for _ in range(size)]
