"""From a Hugenholtz diagram to its Goldstone diagrams."""

from diagrams.graph.diagram import Diagram
from diagrams.graph.loops import decompositions


def goldstone_diagrams(diagram: Diagram) -> tuple[Diagram, ...]:
    """The distinct Goldstone diagrams of a closed Hugenholtz diagram, with its vertices fixed in place.

    Only the slots differ: vertices, cuts and the positions of the lines are those of `diagram`.
    A Goldstone diagram gives itself.
    """
    if diagram.style == "goldstone":
        return (diagram,)
    ends, classes = diagram.closed_ends(), diagram.line_classes
    ways = decompositions([ends[group[0]] for group in classes], [len(group) for group in classes])
    return tuple(map(diagram.with_loops, ways))
