"""Terms as plain text and as NumPy expressions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from string import ascii_letters
from typing import TYPE_CHECKING

from diagrams.errors import RefusedError

if TYPE_CHECKING:
    from diagrams.algebra.term import Tensor, Term

_LETTERS = {"hole": "ijklmnoIJKLMNOpqrPQRstuSTU", "particle": "abcdefghABCDEFGHxyzXYZvwVW"}
_SLICES = {"hole": "h", "particle": "p"}
_ENERGIES = {"hole": "eps[h]", "particle": "-eps[p]"}


def index_letters(term: Term) -> list[str]:
    """A letter for each index: i, j, k, … for holes and a, b, c, … for particles."""
    if not set(term.spaces) <= set(_LETTERS):
        raise RefusedError("only terms over holes and particles can be printed")
    if len(term.spaces) > len(ascii_letters):
        raise RefusedError(
            f"a formula with {len(term.spaces)} indices runs out of letters: "
            f"take a diagram of at most {len(ascii_letters)} lines"
        )
    # A space that has used up its own letters borrows from the far end of the other's.
    supply = {
        "hole": iter(_LETTERS["hole"] + _LETTERS["particle"][::-1]),
        "particle": iter(_LETTERS["particle"] + _LETTERS["hole"][::-1]),
    }
    return [next(supply[space]) for space in term.spaces]


def text(term: Term) -> str:
    letters = index_letters(term)
    factors = [("+" if term.coefficient >= 0 else "") + str(term.coefficient)]
    factors += [_element(tensor, letters, term.spin_free) for tensor in term.tensors]
    denominators = [
        "D({},{})".format(*(_spell(indices, letters) for indices in _by_space(term, cut)))
        for cut in term.denominators
    ]
    if denominators:
        product = " ".join(denominators)
        factors += ["/", product if len(denominators) == 1 else f"({product})"]
    return " ".join(factors)


def einsum(term: Term) -> str:
    letters = index_letters(term)
    subscripts, operands = [], []
    for tensor in term.tensors:
        indices = tensor.lower + tensor.upper if tensor.adjoint else tensor.upper + tensor.lower
        block = f"{tensor.name}[{', '.join(_SLICES[term.spaces[n]] for n in indices)}]"
        subscripts.append(_spell(indices, letters))
        operands.append(f"{block}.conj()" if tensor.adjoint else block)
    for cut in term.denominators:
        if not cut:
            raise RefusedError("a term with an empty cut has no value: its denominator is zero")
        holes, particles = _by_space(term, cut)
        energies = ", ".join(_ENERGIES[term.spaces[n]] for n in holes + particles)
        subscripts.append(_spell(holes + particles, letters))
        operands.append(f"1 / sum(np.ix_({energies}))")
    return f'{term.coefficient} * np.einsum("{",".join(subscripts)}->", {", ".join(operands)}, optimize=True)'


def _element(tensor: Tensor, letters: Sequence[str], spin_free: bool) -> str:
    upper, lower = _spell(tensor.upper, letters), _spell(tensor.lower, letters)
    if tensor.name in ("v", "w") and not tensor.adjoint:
        return f"<{upper}{'|' if spin_free else '||'}{lower}>"
    return f"<{upper}|{tensor.name}{'^+' if tensor.adjoint else ''}|{lower}>"


def _by_space(term: Term, cut: Sequence[int]) -> tuple[list[int], list[int]]:
    return [n for n in cut if term.spaces[n] == "hole"], [n for n in cut if term.spaces[n] == "particle"]


def _spell(indices: Iterable[int], letters: Sequence[str]) -> str:
    return "".join([letters[n] for n in indices])
