"""The immutable diagram, and what can be read off it."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import factorial, prod
from typing import Literal, NamedTuple

Space = Literal["hole", "particle", "valence", "any"]
Kind = Literal["interaction", "amplitude", "operator"]
Style = Literal["hugenholtz", "goldstone"]


class Vertex(NamedTuple):
    """A normal-ordered operator with `rank` lines in and `rank` lines out."""

    rank: int
    kind: Kind = "interaction"
    name: str = ""


class End(NamedTuple):
    """Where a line is attached. The line into a slot goes on as the line out of the same slot."""

    vertex: int
    slot: int


class Line(NamedTuple):
    """A line from the vertex that creates it to the one that annihilates it. An open end is None."""

    source: End | None
    target: End | None
    space: Space
    folded: bool = False


@dataclass(frozen=True)
class Diagram:
    """Vertices from the bottom up, the lines between them, and the cuts that carry a denominator.

    A cut lists the positions in `lines` of the lines that cross it. The slots of a Hugenholtz diagram
    are those of the one Goldstone diagram that fixes its sign.
    """

    vertices: tuple[Vertex, ...]
    lines: tuple[Line, ...]
    cuts: tuple[tuple[int, ...], ...]
    style: Style = "hugenholtz"

    @cached_property
    def loops(self) -> int:
        """The number of closed loops."""
        following = {line.source: line.target for line in self.lines if line.source}
        count = 0
        while following:
            start, end = following.popitem()
            while end in following:
                end = following.pop(end)
            count += end == start
        return count

    @property
    def sign(self) -> int:
        """Minus one for each closed loop and each inner hole line."""
        holes = sum(line.space == "hole" and bool(line.source and line.target) for line in self.lines)
        return -1 if (holes + self.loops) % 2 else 1

    @cached_property
    def weight(self) -> Fraction:
        """One over the number of symmetries that leave every vertex where it is (Hugenholtz)."""
        ends = Counter(
            (line.source and line.source.vertex, line.target and line.target.vertex, line.space)
            for line in self.lines
        )
        return Fraction(1, prod(map(factorial, ends.values())))
