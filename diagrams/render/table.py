"""What can be read off diagrams, as a table."""

from collections.abc import Iterable, Iterator

from diagrams.graph.summary import Summary


def table_lines(summaries: Iterable[Summary], *, id_width: int, order: int) -> Iterator[str]:
    """A row for each diagram as it comes, which is why the widths have to be known before."""
    row = (
        f"{{:<{id_width}}}  {{:<{max(5, 2 * order - 2)}}}  {{:<6}}  {{:>5}}  {{:>4}}  {{:<6}}  {{}}\n".format
    )
    yield row("id", "ranks", "linked", "loops", "sign", "weight", "conjugate")
    count = 0
    for diagram in summaries:
        count += 1
        yield row(
            diagram.id,
            ",".join(map(str, diagram.ranks)),
            "yes" if diagram.linked else "no",
            diagram.loops,
            "+" if diagram.sign > 0 else "-",
            diagram.weight,
            "itself" if diagram.conjugate == diagram.id else diagram.conjugate,
        )
    yield f"{count:,} diagram{'' if count == 1 else 's'}\n"
