"""What a check gives back, and how it is printed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple, TypeVar

# Terms must be so many times the tolerance before their agreement means anything.
_TELLING = 100
_MOST_ROWS = 20

Row = TypeVar("Row")


@dataclass(frozen=True)
class Comparison:
    """Two numbers that came by different ways and should agree. `size` is that of the terms behind them."""

    name: str
    order: int
    left: float
    right: float
    residual: float  # With complex integrals it covers the imaginary parts too.
    size: float
    tolerance: float

    def __post_init__(self) -> None:
        # NumPy's scalars would make truth values that JSON does not take.
        for name in ("left", "right", "residual", "size", "tolerance"):
            object.__setattr__(self, name, float(getattr(self, name)))

    @property
    def holds(self) -> bool:
        return self.residual <= self.tolerance

    @property
    def is_empty(self) -> bool:
        """Whether it only says that nothing equals nothing."""
        return self.holds and self.size <= _TELLING * self.tolerance


class Proof(NamedTuple):
    """A statement that was decided in exact arithmetic or from a graph, and so for every Hamiltonian."""

    name: str
    holds: bool


@dataclass(frozen=True, repr=False)
class Check:
    """The outcome of a check. It prints as a report, and is true if the check holds.

    `details` has the further keys of the JSON of `mbpt check`, such as "defect" or "families".
    """

    name: str
    comparisons: tuple[Comparison, ...]
    proofs: tuple[Proof, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    _report: tuple[str, ...] = ()

    @property
    def holds(self) -> bool:
        return not self._failures

    @property
    def checked(self) -> int:
        """The number of identities, without those whose terms all vanish for this system."""
        return len(self.proofs) + sum(not one.is_empty for one in self.comparisons)

    @property
    def residual(self) -> float:
        """The largest difference between two numbers that should agree."""
        return max((one.residual for one in self.comparisons), default=0.0)

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return f"<Check {self._verdict}>"

    def __str__(self) -> str:
        lines = [*self._report, ""]
        if empty := sum(one.is_empty for one in self.comparisons):
            lines.append(
                f"Not counted: {empty} of {len(self.comparisons)} numerical comparisons, "
                "whose terms are too small for this system to test anything."
            )
        lines += [f"fails: {name}" for name in self._failures[:_MOST_ROWS]]
        return "\n".join([*lines, self._verdict])

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"

    @property
    def _failures(self) -> list[str]:
        return [proof.name for proof in self.proofs if not proof.holds] + [
            f"order {one.order}, {one.name}: residual {one.residual:.1e}, tolerance {one.tolerance:.1e}"
            for one in self.comparisons
            if not one.holds
        ]

    @property
    def _verdict(self) -> str:
        if not self.checked:
            return f"{self.name}: nothing was tested, so it holds only trivially"
        state = "holds:" if self.holds else f"does not hold: {len(self._failures)} failed of"
        residual = f", largest residual {self.residual:.1e}" if self.comparisons else ""
        return f"{self.name} {state} {self.checked} checked{residual}"


def table(heading: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """Floats are written to the right, with as many digits whatever their size."""
    is_number = [any(isinstance(row[k], float) for row in rows) for k in range(len(heading))]
    cells = [list(heading), *([_cell(*pair) for pair in zip(heading, row, strict=True)] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, is_number, strict=True)
        ).rstrip()
        for row in cells
    ]


def comparison_table(comparisons: Sequence[Comparison], subject: str, left: str, right: str) -> list[str]:
    rows = [(one.order, one.name, one.left, one.right, one.residual) for one in comparisons]
    return table(("order", subject, left, right, "residual"), rows)


def foremost(rows: Sequence[Row], importance: Callable[[Row], Any]) -> tuple[list[Row], list[str]]:
    """As many rows as can be read, in their own sequence, and a line about the rest."""
    ranked = sorted(range(len(rows)), key=lambda n: importance(rows[n]), reverse=True)
    rest = [f"and {len(rows) - _MOST_ROWS} smaller ones, which --json lists"] * (len(rows) > _MOST_ROWS)
    return [rows[n] for n in sorted(ranked[:_MOST_ROWS])], rest


def _cell(column: str, value: object) -> str:
    if isinstance(value, float):
        return f"{value:.1e}" if column == "residual" else f"{value:z.9e}"
    return "" if value is None else str(value)
