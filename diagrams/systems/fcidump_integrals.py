"""From the entries of a FCIDUMP file to whole operators, by the permutation symmetry that it implies."""

import warnings
from collections.abc import Callable
from functools import reduce

import numpy as np

from diagrams.errors import MbptWarning, RefusedError
from diagrams.systems.fcidump_body import Body, Entries
from diagrams.systems.fcidump_header import Header
from diagrams.systems.pairs import Array, PairIntegrals, pair_members

# From indices [4, entry] that count from 0: the flat places that get the value, and its conjugate.
Images = Callable[[Array], tuple[list[Array], list[Array]]]

# By how much repeats may differ: programs that work in single precision come close to the first.
_CONFLICT = 2e-5
_NOISE = 1e-7


def constant_of(body: Body, header: Header) -> float:
    value = np.zeros(1, complex)
    _assign(value, body.constants, lambda indices: ([0 * indices[0]], [0 * indices[0]]), header)
    return float(value[0].real)


def one_body_of(body: Body, header: Header) -> Array:
    n, is_general = header.integer("NORB"), header.flag("ITGENERAL")
    matrix = np.zeros((n, n), complex if body.is_complex else float)

    def images(indices: Array) -> tuple[list[Array], list[Array]]:
        i, j = indices[:2]
        return [i * n + j], [] if is_general else [j * n + i]

    _assign(matrix.reshape(-1), body.one_body, images, header)
    return _hermitian_part(matrix, matrix.conj().T, "one-body", header)


def two_body_of(body: Body, header: Header) -> PairIntegrals:
    is_general = header.flag("IGENERAL")
    # Lz orbitals are complex functions, although their integrals are real.
    eightfold = not (is_general or body.is_complex or any(header.integers("SYMLZ")))
    if eightfold and any(points > 1 for points in header.integers("NPROP")):
        raise RefusedError(
            f"{header.path}: real values on a k-point mesh (NPROP) leave open whether the orbitals are real; "
            "write the values as (re,im) if they are not, or remove NPROP if they are"
        )
    pairs = PairIntegrals.zeros(header.integer("NORB"), eightfold=eightfold, is_complex=body.is_complex)
    side, table, n = len(pairs.matrix), pairs.table.ravel(), pairs.orbitals

    def images(indices: Array) -> tuple[list[Array], list[Array]]:
        def places(i: Array, j: Array, k: Array, m: Array) -> list[Array]:
            left, right = table.take(i * n + j), table.take(k * n + m)
            return [left * side + right] if is_general else [left * side + right, right * side + left]

        return places(*indices), [] if eightfold or is_general else places(*indices[[1, 0, 3, 2]])

    _assign(pairs.matrix.reshape(-1), body.two_body, images, header)
    if is_general:
        block, (p, r) = pairs.block(0, 0), pair_members(n, False)
        block[:] = (block + block.T) / 2  # The operator sees only this part.
        block[:] = _hermitian_part(block, block[np.ix_(r * n + p, r * n + p)].conj(), "two-body", header)
    return pairs


def _hermitian_part(matrix: Array, adjoint: Array, name: str, header: Header) -> Array:
    if (error := abs(matrix - adjoint).max()) > _NOISE * abs(matrix).max():
        raise RefusedError(
            f"{header.path}: the {name} part is not Hermitian, by {error:.1e}; "
            "with IGENERAL or ITGENERAL in the header, every element has to be listed"
        )
    return (matrix + adjoint) / 2


def _assign(flat: Array, blocks: list[Entries], images: Images, header: Header) -> None:
    """Entries assign and never add. The last of each symmetry class counts, and the others must agree."""

    def classes(entries: Entries) -> tuple[Array, Array, list[Array], list[Array]]:
        """Each entry's class, named by its first place; its value there; and all of its places."""
        same, conjugate = images(entries.indices.astype(np.intp) - 1)
        place, values = reduce(np.minimum, same), entries.values
        if conjugate:
            mirror = reduce(np.minimum, conjugate)
            values = np.where(mirror < place, values.conj(), np.where(mirror == place, values.real, values))
            place = np.minimum(place, mirror)
        return place, values, same, conjugate

    for entries in blocks:
        place, values, _, _ = classes(entries)
        flat[place] = values
    unit = min(1.0, max((abs(entries.values).max() for entries in blocks), default=0.0)) or 1.0
    worst = 0.0
    for entries in blocks:
        place, _, same, conjugate = classes(entries)
        kept = flat[place]
        if conjugate:
            kept = np.where(reduce(np.minimum, same) > place, kept.conj(), kept)
        errors = abs(kept - entries.values) / np.maximum(unit, abs(kept))
        worst = max(worst, errors.max())
        if (wrong := np.flatnonzero(errors > _CONFLICT)).size:
            line = entries.lines[wrong[0]]
            last = np.concatenate([other.lines[classes(other)[0] == place[wrong[0]]] for other in blocks])[-1]
            cause = "its value must be real" if last == line else f"line {last} gives it another value"
            raise RefusedError(
                f"{header.path}, line {line}: {cause}, counting entries that are equal by symmetry; the file "
                "is damaged, unrestricted or not Hermitian, or its header needs IGENERAL=1"
            )
        for places in same:
            flat[places] = kept
        for places in conjugate:
            flat[places] = kept.conj()
    if worst > _NOISE:
        warnings.warn(
            f"{header.path}: entries that are equal by symmetry agree only to a relative {worst:.0e}",
            MbptWarning,
            stacklevel=2,
        )
