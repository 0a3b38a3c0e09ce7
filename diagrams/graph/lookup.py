"""From an id to its diagram."""

from diagrams.errors import RefusedError
from diagrams.graph import ids
from diagrams.graph.diagram import Diagram


def from_id(text: str) -> Diagram:
    prefix, words, adjacency = ids.read(text)
    diagram = Diagram.from_adjacency(adjacency)
    if prefix == "G":
        ends = diagram.closed_ends()
        letters = {ends[group[0]]: letter for letter, group in enumerate(diagram.line_classes)}
        diagram = diagram.with_loops(tuple(letters[step] for step in ids.steps(word)) for word in words)
    if diagram.id != text:
        raise RefusedError(f"{text!r} is not a diagram's id: that diagram is spelled {diagram.id}")
    return diagram
