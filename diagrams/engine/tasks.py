"""One task of a stage, on arrays."""

from collections.abc import Callable, Mapping, Sequence
from math import exp, prod
from typing import Any, NamedTuple

import numpy as np

from diagrams.algebra.products import UNIT, Shape
from diagrams.engine import kernels
from diagrams.engine.indexing import Indexing, slots
from diagrams.engine.labels import invert
from diagrams.engine.recipes import View
from diagrams.engine.scaling import Array, Scaling, Setting
from diagrams.engine.stages import Stage
from diagrams.engine.steps import COLUMNS, OPERAND_AXES, ROWS, Part, Step

Indices = Sequence[tuple[str, Array]]
# Elements of a vertex, from the space and the values of each upper and each lower index.
Source = Callable[[Indices, Indices], Array]

_NO_TIMES = np.zeros(0)
_UNDAMPED = (_NO_TIMES, _NO_TIMES)


class _Prepared(NamedTuple):
    step: Step
    row_starts: Array
    layouts: list[kernels.Layout]  # This and the next have an entry for each part.
    unstored: "list[list[_Prepared]]"

    @property
    def rows(self) -> int:
        return len(self.row_starts) - 1


class _Portion(NamedTuple):
    """The rows from `start` to `stop`, of which `row_starts` may leave some out; or one share of all rows."""

    by_rows: bool
    start: int
    stop: int
    share: int = 0
    shares: int = 1
    row_starts: Array | None = None


class Workbench:
    """Runs the tasks of one process. `prepare` is for one thread at a time, what it gives for any."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.indexing = Indexing(setting.spaces)
        self.scaling = Scaling(setting, self.indexing)

    def load(self, shape: Shape, source: Source, start: int, stop: int, out: Array) -> Array:
        """Fill rows of a vertex's block, all of one label."""
        rows = self.indexing.rows(shape)
        first, length = rows.first_minor[start], rows.starts[start + 1] - rows.starts[start]
        major, minor = self.setting.spaces.major_and_minor(shape)
        down = rows.major.values[start:stop].T.astype(np.intp)[:, :, None]
        across = rows.minor.values[first : first + length].T.astype(np.intp)[:, None, :]
        sides = [list(zip(slots(major), down, strict=True)), list(zip(slots(minor), across, strict=True))]
        upper, lower = sides[::-1] if self.setting.spaces.lower_is_major(shape) else sides
        out.reshape(stop - start, length)[:] = source(upper, lower)
        return out

    def prepare(self, stage: Stage, tensors: Mapping[str, Array]) -> Callable[[int, int, Array | None], Any]:
        """The function that runs a task. It may be given zeros in which to leave its array."""
        steps = [self._prepare(step) for step in stage.steps]
        operands = {name: tensors[name] for name in stage.operands}
        operands[UNIT.name] = np.ones(1, self.setting.dtype)

        def points(start: int, stop: int, out: Array | None) -> complex:
            return sum(self._point(steps, operands, stage.variables, point) for point in range(start, stop))

        def share(start: int, stop: int, out: Array | None) -> Array:
            (step,) = steps
            out = self._zeros(step.row_starts[-1]) if out is None else out
            self._accumulate(step, operands, _Portion(False, 0, step.rows, start, stage.task_count), out)
            return out

        def rows(start: int, stop: int, out: Array | None) -> Any:
            (step,) = steps
            out = self._zeros(step.row_starts[stop] - step.row_starts[start]) if out is None else out
            self._accumulate(step, operands, _Portion(True, start, stop), out)
            if step.step.definition.metric:
                return self.scaling.norm(step.step, out, start, stop)
            self.scaling.divide(step.step, out, start, stop)
            return out

        return points if stage.kind == "points" else share if stage.kind == "shares" else rows

    def _zeros(self, size: int) -> Array:
        return np.zeros(size, self.setting.dtype)

    def _prepare(self, step: Step) -> _Prepared:
        shape = step.definition.shape
        self.scaling.prepare(step)
        layouts = [self._layout(part, shape) for part in step.parts]
        unstored = [list(map(self._prepare, part.unstored)) for part in step.parts]
        return _Prepared(step, self.indexing.rows(shape).starts, layouts, unstored)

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
        portion: _Portion,
        out: Array,
        times: Array = _NO_TIMES,
    ) -> None:
        for part, layout, unstored in zip(step.step.parts, step.layouts, step.unstored, strict=True):
            how = part.recipe
            spans = [(0, len(axis.outer_class)) for axis in layout[:3]]
            share, shares = portion.share, portion.shares
            if portion.row_starts is not None:
                layout = layout._replace(target=layout.target._replace(row_starts=portion.row_starts))
            if unstored:
                count = spans[part.split][1]
                spans[part.split] = count * share // shares, count * (share + 1) // shares
                share, shares = 0, 1
            pair = [operands.get(how.left.name), operands.get(how.right.name)]
            for operand in unstored:
                layout = self._make_rows(operand, part, layout, portion, spans, operands, pair)
            weights = _UNDAMPED
            if any(map(any, how.damping)):
                outer, inner = map(self.scaling.damping, how.axes[2][:2], how.damping, (times, times))
                weights = outer, inner
            task = kernels.Task(*portion[:3], share, shares, tuple(spans), part.tile)
            factors: Array = np.array([part.coefficient, 0], self.setting.dtype)
            kernels.contract(
                layout, task, factors, *pair, out, weights, np.empty(part.buffer, self.setting.dtype)
            )

    def _make_rows(
        self,
        operand: _Prepared,
        part: Part,
        layout: kernels.Layout,
        portion: _Portion,
        spans: Sequence[tuple[int, int]],
        operands: Mapping[str, Array],
        pair: list[Array | None],
    ) -> kernels.Layout:
        """Put the rows that a part reads of an unstored operand into `pair`, and give their layout."""
        name, views = operand.step.definition.name, [layout.left, layout.right]
        readers = [n for n, tensor in enumerate((part.recipe.left, part.recipe.right)) if tensor.name == name]
        taken: list[Any] = [slice(*span) for span in spans]
        if portion.by_rows:
            taken[ROWS], taken[COLUMNS] = _leading_to(layout.target, portion.start, portion.stop)
        wanted = np.zeros(operand.rows, dtype=bool)
        for n in readers:
            wanted[_rows_read(views[n], *(taken[axis] for axis in OPERAND_AXES[n]))] = True
        starts = np.concatenate([[0], np.cumsum(np.diff(operand.row_starts) * wanted)])
        data = self._zeros(starts[-1])
        self._accumulate(operand, operands, _Portion(True, 0, operand.rows, row_starts=starts), data)
        self.scaling.divide(operand.step, data, 0, operand.rows, starts)
        for n in readers:
            views[n], pair[n] = views[n]._replace(row_starts=starts), data
        return layout._replace(left=views[0], right=views[1])

    def _point(
        self, steps: Sequence[_Prepared], operands: Mapping[str, Array], variables: int, point: int
    ) -> complex:
        assert self.setting.laplace
        nodes, weights = self.setting.laplace
        where = list(np.unravel_index(point, (len(nodes),) * variables))
        tensors, times = dict(operands), nodes[where]
        for step in steps:
            out = tensors[step.step.definition.name] = self._zeros(step.row_starts[-1])
            self._accumulate(step, tensors, _Portion(False, 0, step.rows), out, times)
            self.scaling.divide(step.step, out, 0, step.rows)
        return complex(prod(-weights[where]) * exp(self.setting.shift * sum(times)) * out[0])


def _major_table(view: kernels.ViewArrays) -> Array:
    """[variant, first axis, second axis]"""
    return np.swapaxes(view.major, 1, 2) if view.transposed else np.asarray(view.major)


def _leading_to(target: kernels.ViewArrays, start: int, stop: int) -> tuple[Array, Array]:
    """Which outer tuples of the rows, and which of the columns, add to these rows of the target."""
    wanted = np.zeros(len(target.row_starts) - 1, dtype=bool)
    wanted[start:stop] = np.diff(target.row_starts[start : stop + 1]) > 0
    table = _major_table(target)
    hits = (wanted[table >> 2] & (table & 3 != 1)).any(axis=0)
    return hits.any(axis=1), hits.any(axis=0)


def _rows_read(view: kernels.ViewArrays, first: Any, second: Any) -> Array:
    """The rows that these outer tuples reach. Along a flipped axis that is no restriction."""
    table = _major_table(view)[:, slice(None) if view.first_flipped else first]
    table = table[:, :, slice(None) if view.second_flipped else second]
    return np.asarray(table[table & 3 != 1] >> 2)
