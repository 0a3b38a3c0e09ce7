"""The terms of closed diagrams as MathML, which browsers typeset by themselves."""

from html import escape

from diagrams.algebra.printing import cut_letters, index_letters, is_integral, spell
from diagrams.algebra.term import Tensor, Term


def mathml(term: Term) -> str:
    letters = index_letters(term.spaces)
    size = abs(term.coefficient)
    pieces = ["<mo>−</mo>"] * (term.coefficient < 0)
    if size.denominator > 1:
        pieces.append(f"<mfrac><mn>{size.numerator}</mn><mn>{size.denominator}</mn></mfrac>")
    elif size != 1:
        pieces.append(f"<mn>{size}</mn>")
    for summed in cut_letters(term.spaces, range(len(letters)), letters):
        pieces.append(f"<munder><mo>∑</mo>{_indices(summed)}</munder>")
    above = "".join([_element(tensor, letters, term.spin_free) for tensor in term.tensors])
    below = "".join(
        "<msubsup><mi>D</mi>{}{}</msubsup>".format(*map(_indices, cut_letters(term.spaces, cut, letters)))
        for cut in term.denominators
    )
    pieces.append(f"<mfrac><mrow>{above}</mrow><mrow>{below}</mrow></mfrac>")
    return f'<math display="block">{"".join(pieces)}</math>'


def _element(tensor: Tensor, letters: list[str], spin_free: bool) -> str:
    middle = "<mn>|</mn>" if spin_free else "<mn>‖</mn>"
    if not is_integral(tensor):
        middle = f"<mn>|</mn><mi>{escape(tensor.name)}</mi><mn>|</mn>"
    upper, lower = (_indices(spell(side, letters)) for side in (tensor.upper, tensor.lower))
    # As operators the brackets and bars would be stretched and spaced out.
    return f"<mn>⟨</mn>{upper}{middle}{lower}<mn>⟩</mn>"


def _indices(letters: str) -> str:
    return f"<mrow><mi>{'</mi><mi>'.join(letters)}</mi></mrow>"
