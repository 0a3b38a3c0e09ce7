"""What can be read off diagrams, as a table and as plain data."""

from collections.abc import Iterable, Iterator
from typing import Any

from diagrams.graph.diagram import Diagram


def diagram_record(diagram: Diagram) -> dict[str, Any]:
    """The properties of a closed diagram, ready for JSON."""
    return {
        "id": diagram.id,
        "style": diagram.style,
        "order": diagram.order,
        "adjacency": diagram.adjacency,
        "ranks": diagram.ranks,
        "parts": diagram.parts,
        "linked": diagram.linked,
        "conjugate": diagram.conjugate.id,
        "equivalent_lines": diagram.equivalent_lines,
        "loops": diagram.loops,
        "sign": diagram.sign,
        "weight": str(diagram.weight),
    }


def table_lines(diagrams: Iterable[Diagram], *, id_width: int, order: int) -> Iterator[str]:
    """A row for each diagram as it comes, which is why the widths have to be known before."""
    row = (
        f"{{:<{id_width}}}  {{:<{max(5, 2 * order - 2)}}}  {{:<6}}  {{:>5}}  {{:>4}}  {{:<6}}  {{}}\n".format
    )
    yield row("id", "ranks", "linked", "loops", "sign", "weight", "conjugate")
    count = 0
    for diagram in diagrams:
        count += 1
        partner = diagram.conjugate.id
        yield row(
            diagram.id,
            ",".join(map(str, diagram.ranks)),
            "yes" if diagram.linked else "no",
            diagram.loops,
            "+" if diagram.sign > 0 else "-",
            str(diagram.weight),
            "itself" if partner == diagram.id else partner,
        )
    yield f"{count:,} diagram{'' if count == 1 else 's'}\n"
