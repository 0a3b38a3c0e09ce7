"""The formulas of many diagrams, under a heading that explains their symbols."""

from collections.abc import Iterable, Iterator

from diagrams.algebra.term import Term


def text_lines(terms: Iterable[tuple[str, Term]], *, spin_free: bool) -> Iterator[str]:
    """A line for each id and its term."""
    orbitals = "spatial orbitals of a closed shell" if spin_free else "spin orbitals"
    yield f"# Sum over all indices, in {orbitals}: holes i, j, k, ... and particles a, b, c, ...\n"
    yield "# D(ij,ab) = e(i) + e(j) - e(a) - e(b); f is the Fock matrix without its diagonal.\n"
    for name, term in terms:
        yield f"{name}  {term.text()}\n"


def einsum_lines(terms: Iterable[tuple[str, Term]], *, spin_free: bool) -> Iterator[str]:
    """Python statements that add up the terms in `energy`."""
    orbitals, bar = ("spatial orbitals", "|") if spin_free else ("spin orbitals", "||")
    yield f"# Define, in {orbitals} with the nocc occupied ones first: nocc, the energies eps, and those\n"
    yield f"# that occur of v[p,q,r,s] = <pq{bar}rs>, w[p,q,r,s,t,u] = <pqr{bar}stu> and f, the Fock matrix\n"
    yield "# without its diagonal.\n"
    yield "import numpy as np\n\n"
    yield "h, p = slice(None, nocc), slice(nocc, None)\n"
    yield "energy = 0.0\n"
    for name, term in terms:
        yield f"energy += {term.einsum()}  # {name}\n"
