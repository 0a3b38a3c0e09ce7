"""Compiled passes over the rows of a tensor that apply its denominator, or reduce it to its norm."""

from typing import Any, NamedTuple

import numpy as np

from diagrams.engine.compiled import compiled

NOWHERE = (-1, -1)


class Energies(NamedTuple):
    """The denominator of an element is the energy of its major tuple plus that of its minor tuple."""

    major: Any
    minor: Any
    row_starts: Any
    first_minor: Any  # For each row, the minor tuple that it starts with.
    vanishing: float  # A smaller denominator is zero.
    negligible: float  # A smaller numerator is zero.


@compiled
def divide(data: Any, start: int, stop: int, energies: Energies) -> tuple[int, int]:
    """Divide in place. Gives the two tuples of the first element that has no quotient."""
    starts = energies.row_starts
    for row in range(start, stop):
        values = data[starts[row] - starts[start] : starts[row + 1] - starts[start]]
        minor = energies.minor[energies.first_minor[row] :]
        for n in range(len(values)):
            denominator = energies.major[row] + minor[n]
            if abs(denominator) > energies.vanishing:
                values[n] /= denominator
            elif abs(values[n]) > energies.negligible:
                return row, energies.first_minor[row] + n
            else:
                values[n] = 0
    return NOWHERE


@compiled
def norm(
    data: Any,
    start: int,
    stop: int,
    energies: Energies,
    power: int,
    row_weights: Any,
    table: Any,
    metric: Any,
) -> tuple[float, tuple[int, int]]:
    """Σ conj(r) × (Σ metric × permuted r) × denominator^power, and as `divide` where that fails."""
    starts = energies.row_starts
    total = 0.0
    for row in range(start, stop):
        values = data[starts[row] - starts[start] : starts[row + 1] - starts[start]]
        first = energies.first_minor[row]
        subtotal = 0.0
        for n in range(np.uint64(len(values))):
            minor = np.uint64(first) + n
            dual = metric[0] * values[n]
            for variant in range(len(table)):
                dual += metric[variant + 1] * values[np.uint64(table[variant, 0, minor] >> 2)]
            overlap = (np.conj(values[n]) * dual).real
            denominator = energies.major[row] + energies.minor[minor]
            if power > 0:
                subtotal += overlap * denominator
            elif abs(denominator) > energies.vanishing:
                subtotal += overlap / denominator
            elif abs(dual) > energies.negligible * abs(metric[0]):
                return 0.0, (row, first + np.int64(n))
        total += row_weights[row] * subtotal
    return total, NOWHERE
