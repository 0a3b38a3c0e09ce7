"""The files of a gallery, written beside whatever else is in the folder."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from diagrams.errors import RefusedError
from diagrams.graph.diagram import Diagram
from diagrams.render.files import write_file
from diagrams.render.site.cards import MOST_DRAWN, Card, class_name, make_cards, scientific
from diagrams.render.site.document import latex_document
from diagrams.render.site.plot import panels

_PAGE = "index.html"
# Near the top of every file, and the only licence to replace one.
_MARK = "Written by mbpt gallery, which will replace this file."


def require_room(folder: Path, orders: Iterable[int]) -> None:
    """Refuse a folder in which a gallery would replace a file that is not an earlier gallery's."""
    for path in (folder / name for name in (_PAGE, *map(_document_name, orders))):
        try:
            with path.open("rb") as file:
                is_ours = _MARK.encode() in file.read(200)
        except FileNotFoundError:
            continue
        except OSError as error:
            raise RefusedError(
                f"cannot write {str(path)!r}: {error.strerror}; choose another folder"
            ) from None
        if not is_ours:
            raise RefusedError(
                f"{str(path)!r} is not from an earlier gallery: move it, or choose another folder"
            )


def write_gallery(
    folder: Path, diagrams: Sequence[Diagram], values: Mapping[str, complex], *, title: str, source: str
) -> Path:
    """Give the path of the page. `source` says what the values, which go by id, belong to."""
    documents = {order: _document_name(order) for order in sorted({diagram.order for diagram in diagrams})}
    require_room(folder, documents)
    cards = make_cards(diagrams, values)
    page = _page(cards, documents, title, source)
    for order, name in documents.items():
        chosen = [card for card in cards if card.diagram.order == order]
        write_file(folder / name, f"% {_MARK}\n{latex_document(chosen, title, source)}")
    write_file(folder / _PAGE, page)
    return folder / _PAGE


def _document_name(order: int) -> str:
    return f"order-{order}.tex"


def _page(cards: Sequence[Card], documents: Mapping[int, str], title: str, source: str) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(class_name=class_name, scientific=lambda x: scientific(x).replace("-", "−"))
    ids = {card.diagram.id for card in cards}
    return templates.get_template("page.html").render(
        mark=_MARK,
        title=title,
        source=source,
        cards=cards,
        ids=ids,
        documents=documents,
        ranks=sorted({card.diagram.rank for card in cards}),
        panels=panels(cards),
        most_drawn=MOST_DRAWN,
        copies={
            figure.id: [figure.latex, figure.tikz, figure.einsum]
            for card in cards
            for figure in (card.figure, *card.goldstone)
        },
    )
