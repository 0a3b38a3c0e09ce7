"""A stage makes one tensor or number, as tasks that may run anywhere and in any order.

How a stage is cut depends on sizes alone, and results are added in the order of the tasks, so they
do not depend on who ran them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Literal, NamedTuple

from diagrams.algebra.factorize import Program
from diagrams.algebra.paths import MOVE_COST, STEP_COST
from diagrams.algebra.products import UNIT, Definition, Quadrature, Shape, Side
from diagrams.engine.labels import Spaces
from diagrams.engine.recipes import Recipe, Table, permutation_table, recipe

# A task should cost enough to be worth a thread, and little enough to be waited for after Ctrl-C.
_SHARE_COST, _LONGEST_TASK = 1e8, 4e10
# Arrays that a vertex's element function has alive, each as large as its result.
_LOOKUP_ARRAYS = 6


class Part(NamedTuple):
    coefficient: float
    recipe: Recipe
    tile: tuple[int, int, int]

    @property
    def buffer(self) -> int:
        m, n, k = self.tile
        return m * k + k * n + m * n


class Step(NamedTuple):
    """A definition, ready to run."""

    definition: Definition
    parts: tuple[Part, ...]
    permutations: Table | None  # For the metric.

    @property
    def buffer(self) -> int:
        return max((part.buffer for part in self.parts), default=0)


@dataclass(frozen=True)
class Stage:
    """Tasks are ranges: of rows to load or to make, of one share of the work, or of Laplace points."""

    name: str
    kind: Literal["load", "rows", "shares", "points"]
    shape: Shape  # Of what the tasks work on.
    size: int  # Elements that are kept.
    operands: tuple[str, ...]
    steps: tuple[Step, ...]
    runs: tuple[tuple[int, int], ...]  # Each has so many items, and so many of them to a task.
    scratch: int  # Elements that a running task needs.
    cost: float
    multiplications: int
    variables: int = 0

    @property
    def is_number(self) -> bool:
        return self.kind == "points" or self.shape == Shape() or any(s.definition.metric for s in self.steps)

    @cached_property
    def task_count(self) -> int:
        return sum(-(-count // each) for count, each in self.runs if each)

    def tasks(self) -> Iterator[tuple[int, int]]:
        offset = 0
        for count, each in self.runs:
            for start in range(0, count, each) if each else ():
                yield offset + start, offset + min(count, start + each)
            offset += count

    @cached_property
    def tables(self) -> set[Table]:
        metrics = {step.permutations for step in self.steps if step.permutations}
        return metrics.union(*(part.recipe.tables for step in self.steps for part in step.parts))

    @property
    def sides(self) -> set[Side]:
        """Every kind of tuple that the stage enumerates."""
        return {self.shape.upper, self.shape.lower}.union(*((t.side, t.slow, t.fast) for t in self.tables))


class StageMaker:
    def __init__(self, program: Program, spaces: Spaces, grain: int, laplace_points: int) -> None:
        """`grain` is the number of elements that one task should have in hand."""
        self._definitions = program.definitions
        self._shapes: Mapping[str, Shape] = program.shapes
        self._spaces, self._grain, self._points = spaces, grain, laplace_points

    def stage(self, name: str) -> Stage:
        definition = self._definitions.get(name)
        if definition is None:
            return self._load(name)
        if isinstance(definition, Quadrature):
            return self._quadrature(definition)
        size = self._spaces.size(definition.shape)
        if not definition.metric and size <= 32 * self._grain:
            stage = self._shares(definition, size)
            # Every share has a whole result of its own, which pays only where there is much work in it.
            if size <= self._grain or (stage.task_count > 1 and stage.multiplications > 200 * size):
                return stage
        return self._rows(definition, size)

    def _load(self, name: str) -> Stage:
        shape = self._shapes[name]
        runs, largest = self._slices(shape, self._grain // 8)
        size = self._spaces.size(shape)
        return Stage(
            name, "load", shape, size, (), (), runs, _LOOKUP_ARRAYS * largest, 8 * MOVE_COST * size, 0
        )

    def _rows(self, definition: Definition, size: int) -> Stage:
        step = self._step(definition, by_rows=True)
        runs, largest = self._slices(definition.shape, self._grain)
        kept, scratch = (1, largest) if definition.metric else (size, 0)
        price = self._price(step)
        return Stage(
            definition.name, "rows", definition.shape, kept, _read(definition), (step,), runs,
            scratch + step.buffer, *price,
        )  # fmt: skip

    def _shares(self, definition: Definition, size: int) -> Stage:
        step = self._step(definition, by_rows=False)
        cost, multiplications = self._price(step)
        shares = 1
        # Doubling keeps the usual numbers of cores evenly busy; finer shares have to earn their overhead.
        while cost > shares * min(_LONGEST_TASK, shares * max(_SHARE_COST / 4, 2 * MOVE_COST * size)):
            shares *= 2
        scratch = step.buffer + size * (shares > 1)
        return Stage(
            definition.name, "shares", definition.shape, size, _read(definition), (step,), ((shares, 1),),
            scratch, cost, multiplications,
        )  # fmt: skip

    def _quadrature(self, quadrature: Quadrature) -> Stage:
        steps = tuple(self._step(definition, by_rows=False) for definition in quadrature.steps)
        points = self._points**quadrature.variables
        cost, multiplications = (sum(column) for column in zip(*map(self._price, steps), strict=True))
        scratch = max(step.buffer for step in steps) + sum(
            self._spaces.size(d.shape) for d in quadrature.steps
        )
        runs = ((points, max(1, min(points // 4, int(10 * _SHARE_COST / cost)))),)
        return Stage(
            quadrature.name, "points", Shape(), 1, _read(quadrature), steps, runs, scratch, points * cost,
            points * int(multiplications), quadrature.variables,
        )  # fmt: skip

    def _step(self, definition: Definition, by_rows: bool) -> Step:
        parts = []
        for coefficient, product in definition.products:
            how = recipe(product, definition.shape, self._shapes, self._spaces, by_rows)
            if how.multiplications:
                parts.append(Part(float(coefficient * how.multiplicity), how, self._tile(*how.extents)))
        orders = [order for _, order in definition.metric if order != tuple(sorted(order))]
        table = permutation_table(definition.shape, orders, self._spaces) if orders else None
        return Step(definition, tuple(parts), table)

    def _price(self, step: Step) -> tuple[float, int]:
        passes = 1 + len(step.definition.metric)
        cost = STEP_COST + passes * MOVE_COST * self._spaces.size(step.definition.shape)
        recipes = [part.recipe for part in step.parts]
        return cost + sum(how.cost for how in recipes), sum(how.multiplications for how in recipes)

    def _slices(self, shape: Shape, elements: int) -> tuple[tuple[tuple[int, int], ...], int]:
        """Runs of equally long rows, cut evenly, and the size of the largest slice."""
        runs, largest = [], 0
        for count, length in self._spaces.rows(shape):
            each = -(-count // -(-count // max(1, elements // length))) if length else 0
            runs.append((count, each))
            largest = max(largest, each * length)
        return tuple(runs), largest

    def _tile(self, m: int, n: int, k: int) -> tuple[int, int, int]:
        """Tiles large enough for BLAS, with the one that is scattered small enough for the cache."""
        edge = isqrt(self._grain)
        n_tile = min(n, edge, max(edge // 4, 4 * k))
        m_tile = min(m, max(edge // 4, self._grain // 16 // max(n_tile, min(k, edge))))
        return m_tile, n_tile, min(k, max(edge, self._grain // 16 // (m_tile + n_tile)))


def _read(definition: Definition | Quadrature) -> tuple[str, ...]:
    return tuple(name for name in definition.operands if name != UNIT.name)
