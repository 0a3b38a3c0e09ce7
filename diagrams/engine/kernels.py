"""The compiled contraction: gather tiles of two packed tensors, multiply them, scatter the product.

A table entry is 4 × position + sign + 1, with the sign 0 where there is no such element. Inner loops
count in unsigned integers, which spares every access the test for a negative index.
"""

from typing import Any, NamedTuple

import numpy as np

from diagrams.engine.compiled import compiled, gemm


class AxisArrays(NamedTuple):
    outer_class: Any  # For each outer tuple, the number of its label.
    first: Any  # [sector, outer class]: the first inner tuple of the run.
    count: Any  # [sector, outer class]: the length of the run.


class ViewArrays(NamedTuple):
    major: Any  # [variant, slow, fast]: the row.
    minor: Any  # [variant, slow, fast]: the place in the row.
    row_starts: Any  # A row that is left out has no length.
    transposed: bool
    first_flipped: bool
    second_flipped: bool
    conjugate: bool


class Layout(NamedTuple):
    rows: AxisArrays
    columns: AxisArrays
    summed: AxisArrays
    sectors: Any  # [n, 3]: the sectors of the three axes that go together.
    left: ViewArrays
    right: ViewArrays
    target: ViewArrays


class Task(NamedTuple):
    """The part of a product to do: the target's rows from `start` to `stop`, and one share of the work."""

    by_rows: bool
    start: int
    stop: int
    share: int
    shares: int
    spans: tuple[tuple[int, int], ...]  # The outer tuples to take, on each of the three axes.
    tile: tuple[int, int, int]


@compiled
def contract(
    layout: Layout, task: Task, factors: Any, left: Any, right: Any, target: Any, weights: Any, buffer: Any
) -> None:
    """Add the product, times factors[0], to the rows that `target` holds.

    `weights` scale the outer and the inner tuples of the summed axis, unless they are empty.
    """
    outer, partners, summed = np.arange(*task.spans[0]), np.arange(*task.spans[1]), np.arange(*task.spans[2])
    work = np.empty(8, np.int32)
    height = 1 if task.by_rows else max(1, len(outer))
    for first in range(0, len(outer), height):
        wanted = _partners(layout.target, first, task, len(partners)) if task.by_rows else partners
        for n in range(len(layout.sectors) if len(wanted) else 0):
            rows = _runs(layout.rows, layout.sectors[n, 0], outer[first : first + height])
            columns = _runs(layout.columns, layout.sectors[n, 1], wanted)
            if rows[2, -1] and columns[2, -1]:
                depth = _runs(layout.summed, layout.sectors[n, 2], summed)
                _multiply(
                    layout, task, (rows, columns, depth), factors, left, right, target, weights, buffer, work
                )


@compiled
def _partners(view: ViewArrays, outer: int, task: Task, count: int) -> Any:
    """The outer tuples of the columns that, with this one of the rows, lead to a wanted row."""
    found = np.empty(count, np.int64)
    size = 0
    for partner in range(count):
        slow, fast = (partner, outer) if view.transposed else (outer, partner)
        for variant in range(len(view.major)):
            entry = view.major[variant, slow, fast]
            row = entry >> 2
            if (
                entry & 3 != 1
                and task.start <= row < task.stop
                and view.row_starts[row] < view.row_starts[row + 1]
            ):
                found[size] = partner
                size += 1
                break
    return found[:size]


@compiled
def _runs(axis: AxisArrays, sector: int, outer: Any) -> Any:
    """For each run, its outer tuple, its first inner tuple and its offset; then the axis's length."""
    runs = np.empty((3, len(outer) + 1), np.int64)
    offset = 0
    for n in range(len(outer)):
        kind = axis.outer_class[outer[n]]
        runs[0, n], runs[1, n], runs[2, n] = outer[n], axis.first[sector, kind], offset
        offset += axis.count[sector, kind]
    runs[2, -1] = offset
    return runs


@compiled
def _tile(runs: Any, start: int, stop: int, flipped: bool) -> Any:
    """The runs between two offsets as a tensor sees them: major tuple, first minor tuple, count, offset."""
    run, end = 0, runs.shape[1] - 1
    while end - run > 1:
        middle = (run + end) // 2
        run, end = (middle, end) if runs[2, middle] <= start else (run, middle)
    pieces = np.empty((stop - start if flipped else min(stop - start, runs.shape[1] - run), 4), np.int64)
    size, offset = 0, start
    while offset < stop:
        count = min(stop, runs[2, run + 1]) - offset
        outer, inner = runs[0, run], runs[1, run] + offset - runs[2, run]
        for n in range(count if flipped else min(count, 1)):
            major, minor, length = (inner + n, outer, 1) if flipped else (outer, inner, count)
            if size and pieces[size - 1, 0] == major and pieces[size - 1, 1] + pieces[size - 1, 2] == minor:
                pieces[size - 1, 2] += length
            else:
                pieces[size, 0], pieces[size, 1] = major, minor
                pieces[size, 2], pieces[size, 3] = length, offset + n - start
                size += 1
        offset += count
        run += 1
    return pieces[:size]


@compiled
def _multiply(
    layout: Layout, task: Task, runs: Any, factors: Any, left: Any, right: Any, target: Any, weights: Any,
    buffer: Any, work: Any,
) -> None:  # fmt: skip
    """One sector. The longest axis is the one that is shared out."""
    rows, columns, depth = runs
    m_start, m_stop, n_start, n_stop, k_start, k_stop = 0, rows[2, -1], 0, columns[2, -1], 0, depth[2, -1]
    if k_stop > max(m_stop, n_stop):
        k_start, k_stop = k_stop * task.share // task.shares, k_stop * (task.share + 1) // task.shares
    elif m_stop >= n_stop:
        m_start, m_stop = m_stop * task.share // task.shares, m_stop * (task.share + 1) // task.shares
    else:
        n_start, n_stop = n_stop * task.share // task.shares, n_stop * (task.share + 1) // task.shares
    m_tile, n_tile, k_tile = task.tile
    a, b, c = buffer, buffer[m_tile * k_tile :], buffer[(m_tile + n_tile) * k_tile :]
    one, two, out = layout.left, layout.right, layout.target
    for k0 in range(k_start, k_stop, k_tile):
        k = min(k_tile, k_stop - k0)
        left_depth = _tile(depth, k0, k0 + k, one.second_flipped)
        right_depth = _tile(depth, k0, k0 + k, two.first_flipped)
        for n0 in range(n_start, n_stop, n_tile):
            n = min(n_tile, n_stop - n0)
            _gather(two, right, right_depth, _tile(columns, n0, n0 + n, two.second_flipped), b)
            if len(weights[0]):
                _damp(b, _tile(depth, k0, k0 + k, np.bool_(0)), weights, k, n, two.transposed)
            out_columns = _tile(columns, n0, n0 + n, out.second_flipped)
            for m0 in range(m_start, m_stop, m_tile):
                m = min(m_tile, m_stop - m0)
                _gather(one, left, _tile(rows, m0, m0 + m, one.first_flipped), left_depth, a)
                if out.transposed:
                    gemm(n, m, k, b, not two.transposed, a, not one.transposed, c, factors, work)
                else:
                    gemm(m, n, k, a, one.transposed, b, two.transposed, c, factors, work)
                _scatter(out, target, _tile(rows, m0, m0 + m, out.first_flipped), out_columns, c, task)


@compiled
def _gather(view: ViewArrays, data: Any, first: Any, second: Any, matrix: Any) -> None:
    slow, fast = (second, first) if view.transposed else (first, second)
    width, stride = fast[-1, 2] + fast[-1, 3], view.minor.shape[2]
    major, table, row_starts = view.major, view.minor.reshape(-1), view.row_starts
    for s in range(len(slow)):
        for f in range(len(fast)):
            variant = 0
            while major[variant, slow[s, 0], fast[f, 0]] & 3 == 1 and variant + 1 < len(major):
                variant += 1
            entry = major[variant, slow[s, 0], fast[f, 0]]
            sign, base = (entry & 3) - 1.0, np.uint64(row_starts[entry >> 2])
            exists = sign != 0 and row_starts[(entry >> 2) + 1] > row_starts[entry >> 2]
            for i in range(slow[s, 2]):
                at = np.uint64((variant * view.minor.shape[1] + slow[s, 1] + i) * stride + fast[f, 1])
                to = np.uint64((slow[s, 3] + i) * width + fast[f, 3])
                if exists:
                    for j in range(np.uint64(fast[f, 2])):
                        place = table[at + j]
                        matrix[to + j] = sign * ((place & 3) - 1) * data[base + np.uint64(place >> 2)]
                else:
                    for j in range(np.uint64(fast[f, 2])):
                        matrix[to + j] = 0
    if view.conjugate:
        for j in range(width * (slow[-1, 2] + slow[-1, 3])):
            matrix[j] = np.conj(matrix[j])


@compiled
def _scatter(view: ViewArrays, data: Any, first: Any, second: Any, matrix: Any, task: Task) -> None:
    slow, fast = (second, first) if view.transposed else (first, second)
    width, stride = fast[-1, 2] + fast[-1, 3], view.minor.shape[2]
    major, table, row_starts = view.major, view.minor.reshape(-1), view.row_starts
    for variant in range(len(major)):
        for s in range(len(slow)):
            for f in range(len(fast)):
                entry = major[variant, slow[s, 0], fast[f, 0]]
                sign, row = (entry & 3) - 1.0, entry >> 2
                if sign == 0 or not task.start <= row < task.stop or row_starts[row] == row_starts[row + 1]:
                    continue
                base = np.uint64(row_starts[row] - row_starts[task.start])
                for i in range(slow[s, 2]):
                    at = np.uint64((variant * view.minor.shape[1] + slow[s, 1] + i) * stride + fast[f, 1])
                    source = np.uint64((slow[s, 3] + i) * width + fast[f, 3])
                    for j in range(np.uint64(fast[f, 2])):
                        place = table[at + j]
                        data[base + np.uint64(place >> 2)] += sign * ((place & 3) - 1) * matrix[source + j]


@compiled
def _damp(matrix: Any, depth: Any, weights: Any, k: int, n: int, transposed: bool) -> None:
    along, across = (1, k) if transposed else (n, 1)
    for piece in range(len(depth)):
        for i in range(depth[piece, 2]):
            weight = weights[0][depth[piece, 0]] * weights[1][depth[piece, 1] + i]
            for j in range(n):
                matrix[(depth[piece, 3] + i) * along + j * across] *= weight
