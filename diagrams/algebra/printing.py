"""Terms as plain text and as NumPy expressions."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence
from string import ascii_letters
from typing import TYPE_CHECKING

from diagrams.errors import RefusedError

if TYPE_CHECKING:
    from diagrams.algebra.term import Tensor, Term

_LETTERS = {"hole": "ijklmnoIJKLMNOpqrPQRstuSTU", "particle": "abcdefghABCDEFGHxyzXYZvwVW"}
_SLICES = {"hole": "h", "particle": "p"}
_ENERGIES = {"hole": "eps[h]", "particle": "-eps[p]"}


def index_letters(spaces: Sequence[str]) -> list[str]:
    """A letter for each index: i, j, k, … for holes and a, b, c, … for particles."""
    if not set(spaces) <= set(_LETTERS):
        raise RefusedError("only terms over holes and particles can be printed")
    if len(spaces) > len(ascii_letters):
        raise RefusedError(
            f"a formula with {len(spaces)} indices runs out of letters: "
            f"take a diagram of at most {len(ascii_letters)} lines"
        )
    # A space that has used up its own letters borrows from the far end of the other's.
    supply = {
        "hole": iter(_LETTERS["hole"] + _LETTERS["particle"][::-1]),
        "particle": iter(_LETTERS["particle"] + _LETTERS["hole"][::-1]),
    }
    return [next(supply[space]) for space in spaces]


def text(term: Term) -> str:
    letters = index_letters(term.spaces)
    factors = [("+" if term.coefficient >= 0 else "") + str(term.coefficient)]
    factors += [element(tensor, letters, term.spin_free) for tensor in term.tensors]
    denominators = ["D({},{})".format(*cut_letters(term.spaces, cut, letters)) for cut in term.denominators]
    if denominators:
        product = " ".join(denominators)
        factors += ["/", product if len(denominators) == 1 else f"({product})"]
    return " ".join(factors)


def einsum(term: Term, kept: int = 0, whole: Container[str] = ()) -> str:
    """The first `kept` indices are not summed. Tensors named in `whole` are arrays that need no slicing."""
    letters = index_letters(term.spaces)
    subscripts, operands = [], []
    for tensor in term.tensors:
        indices = tensor.lower + tensor.upper if tensor.adjoint else tensor.upper + tensor.lower
        block = f"{tensor.name}[{', '.join(_SLICES[term.spaces[n]] for n in indices)}]"
        block = identifier(tensor.name) if tensor.name in whole else block
        subscripts.append(spell(indices, letters))
        operands.append(f"{block}.conj()" if tensor.adjoint else block)
    for cut in term.denominators:
        if not cut:
            raise RefusedError("a term with an empty cut has no value: its denominator is zero")
        holes, particles = cut_letters(term.spaces, cut, letters)
        subscripts.append(holes + particles)
        operands.append("1 / " + denominator_array(["hole"] * len(holes) + ["particle"] * len(particles)))
    pattern = f"{','.join(subscripts)}->{''.join(letters[:kept])}"
    return f'{term.coefficient} * np.einsum("{pattern}", {", ".join(operands)}, optimize=True)'


def denominator_array(spaces: Iterable[str]) -> str:
    """A Python expression for a denominator, with an axis for each of these spaces."""
    return f"sum(np.ix_({', '.join(_ENERGIES[space] for space in spaces)}))"


def identifier(name: str) -> str:
    """The Python name of a tensor: t2(1) becomes t2_1."""
    return name.replace("(", "_").replace(")", "")


def element(tensor: Tensor, letters: Sequence[str], spin_free: bool) -> str:
    upper, lower = spell(tensor.upper, letters), spell(tensor.lower, letters)
    if is_integral(tensor):
        return f"<{upper}{'|' if spin_free else '||'}{lower}>"
    return f"<{upper}|{tensor.name}{'^+' if tensor.adjoint else ''}|{lower}>"


def is_integral(tensor: Tensor) -> bool:
    """Whether it is written as a bare bracket."""
    return tensor.name in ("v", "w") and not tensor.adjoint


def cut_letters(spaces: Sequence[str], cut: Sequence[int], letters: Sequence[str]) -> tuple[str, str]:
    """The holes and the particles of a denominator."""
    holes, particles = (spell((n for n in cut if spaces[n] == space), letters) for space in _SLICES)
    return holes, particles


def spell(indices: Iterable[int], letters: Sequence[str]) -> str:
    return "".join([letters[n] for n in indices])
