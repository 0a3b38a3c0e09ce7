"""Abelian symmetry labels, which are believed only when the integrals bear them out."""

from dataclasses import replace
from functools import reduce

import numpy as np

from diagrams.systems.pairs import Array, pair_members
from diagrams.systems.system import System


def with_irreps(system: System, labels: Array) -> System | None:
    """The system with labels[set, p] that multiply by XOR, or None if some element does not conserve them."""
    labels = np.array(np.broadcast_to(labels, system.irreps.shape))
    if labels.min() < 0 or labels.max() > 255:
        return None
    if labels.min() == labels.max():
        return system
    if _largest_forbidden(system, labels) >= system.negligible:
        return None
    return replace(system, irreps=labels)


def _largest_forbidden(system: System, labels: Array) -> float:
    largest = abs(system.one_body[labels[:, :, None] != labels[:, None, :]]).max(initial=0.0)
    p, r = pair_members(system.orbitals, system.two_body.eightfold)
    products = (labels[:, p] ^ labels[:, r]).ravel()
    for product in set(products.tolist()):
        rows, forbidden = np.flatnonzero(products == product), np.flatnonzero(products != product)
        for start in range(0, len(rows), 32):
            if largest >= system.negligible:
                return float(largest)
            columns = abs(system.two_body.matrix[rows[start : start + 32]]).max(axis=0)
            largest = max(largest, columns[forbidden].max(initial=0.0))
    if system.three_body is not None:
        single = system.by_spin(labels).ravel().astype(np.uint8)
        rest = reduce(np.bitwise_xor.outer, 5 * [single])
        for label, slab in zip(single, system.three_body, strict=True):
            largest = max(largest, abs(slab[rest != label]).max(initial=0.0))
    return float(largest)
