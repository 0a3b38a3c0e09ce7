"""From a Hugenholtz diagram to its Goldstone diagrams."""

from collections.abc import Iterator
from math import factorial, prod

from diagrams.graph import ids
from diagrams.graph.diagram import Diagram
from diagrams.graph.loops import Word, canonical, decompositions


def goldstone_diagrams(diagram: Diagram) -> tuple[Diagram, ...]:
    """The distinct Goldstone diagrams of a closed Hugenholtz diagram, with its vertices fixed in place.

    Only the slots differ: vertices, cuts and the positions of the lines are those of `diagram`.
    A Goldstone diagram gives itself.
    """
    if diagram.style == "goldstone":
        return (diagram,)
    return tuple(map(diagram.with_loops, _ways(diagram)))


def goldstone_ids(diagram: Diagram) -> list[str]:
    """The ids of the Goldstone diagrams of a Hugenholtz diagram, without the work of making them."""
    ends = diagram.closed_ends()
    sources = [ends[group[0]][0] for group in diagram.line_classes]
    return [
        ids.spell("G", canonical(tuple([sources[letter] for letter in loop]) for loop in loops))
        for loops in _ways(diagram)
    ]


def fewest_goldstone(diagram: Diagram) -> int:
    """A Hugenholtz diagram has at least so many: their weights, none above 1, add up to this."""
    return int(diagram.weight * prod(factorial(vertex.rank) for vertex in diagram.vertices))


def _ways(diagram: Diagram) -> Iterator[tuple[Word, ...]]:
    ends, classes = diagram.closed_ends(), diagram.line_classes
    return decompositions([ends[group[0]] for group in classes], [len(group) for group in classes])
