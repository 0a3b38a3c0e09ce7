"""What the gallery says of each diagram."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from diagrams.algebra import rules
from diagrams.graph.diagram import Diagram
from diagrams.graph.goldstone import fewest_goldstone, goldstone_diagrams, goldstone_ids
from diagrams.render.mathml import mathml
from diagrams.render.picture import Picture

# Of Goldstone diagrams in one gallery. More of them would make the page too heavy to use.
MOST_DRAWN, _MOST_NAMED = 1000, 50_000
_CLASSES = ("empty cut", "singles", "doubles", "triples", "quadruples", "quintuples", "sextuples")


@dataclass(frozen=True)
class Figure:
    """A picture with its formula. A diagram with an empty cut has none, and those fields are empty."""

    id: str
    svg: str
    tikz: str
    mathml: str = ""
    latex: str = ""
    einsum: str = ""


@dataclass(frozen=True)
class Card:
    diagram: Diagram
    figure: Figure
    conjugate: str
    goldstone_ids: Sequence[str]
    goldstone: Sequence[Figure]
    value: complex | None

    @property
    def cost(self) -> tuple[int, int]:
        """The hole and particle indices of the dearest step, when vertices are multiplied in time order."""
        steps = [
            [self.diagram.lines[n].space for n in {*below, *above}]
            for below, above in pairwise([(), *self.diagram.cuts, ()])
        ]
        dearest = max(steps, key=lambda spaces: (len(spaces), spaces.count("particle")))
        return dearest.count("hole"), dearest.count("particle")


def make_cards(diagrams: Sequence[Diagram], values: Mapping[str, complex]) -> list[Card]:
    parents = [diagram for diagram in diagrams if diagram.style == "hugenholtz"]
    are_named = sum(map(fewest_goldstone, parents)) <= _MOST_NAMED
    names = {diagram.id: goldstone_ids(diagram) for diagram in parents if are_named}
    drawn = names if sum(map(len, names.values())) <= MOST_DRAWN else {}
    return [
        Card(
            diagram,
            _figure(diagram),
            diagram.conjugate.id,
            names.get(diagram.id, ()),
            list(map(_figure, goldstone_diagrams(diagram))) if diagram.id in drawn else (),
            values.get(diagram.id),
        )
        for diagram in diagrams
    ]


def class_name(rank: int) -> str:
    return _CLASSES[rank] if rank < len(_CLASSES) else f"rank {rank}"


def scientific(value: float) -> str:
    return f"{value:z.7e}"


def _figure(diagram: Diagram) -> Figure:
    picture = Picture.of(diagram, labels=True)
    if not all(diagram.cuts):
        return Figure(diagram.id, picture.svg(), picture.tikz())
    term = rules.term(diagram)
    return Figure(diagram.id, picture.svg(), picture.tikz(), mathml(term), term.latex(), term.einsum())
