"""Labels for molecular orbitals from those operations of D2h that a solution actually has."""

import warnings
from typing import Any

import numpy as np

from diagrams.systems.pairs import Array
from diagrams.systems.system import adjoint


def adapted_functions(molecule: Any) -> tuple[Array, Array]:
    """Orthogonal combinations of the basis functions, as columns, and their irreps in a subgroup of D2h."""
    try:
        with warnings.catch_warnings(action="ignore"):
            symmetric = molecule.copy()
            if not symmetric.symmetry:
                symmetric.symmetry = True
                symmetric.build(dump_input=False, parse_arg=False)
        functions = np.hstack(symmetric.symm_orb)
        # Linear molecules and atoms have the irrep of D2h or C2v in the last digit.
        irreps = np.repeat(symmetric.irrep_id, [block.shape[1] for block in symmetric.symm_orb]) % 10
        if functions.shape == (molecule.nao, molecule.nao) and not np.iscomplexobj(functions):
            return functions, irreps
    except Exception:  # Labels only save time, and PySCF's search fails in many ways near a symmetry.
        pass
    return np.eye(molecule.nao), np.zeros(molecule.nao, int)


def operations(molecule: Any, overlap: Array, coefficients: Array) -> dict[int, Array]:
    """The operations as matrices [set, p, q] between orbitals. Their keys multiply by XOR."""
    functions, irreps = adapted_functions(molecule)
    left, right = adjoint(coefficients) @ overlap @ functions, functions.T @ coefficients
    characters = {key: 1.0 - 2 * (np.bitwise_count(irreps & key) % 2) for key in range(1, 8)}
    return {
        key: (left * signs) @ right
        for key, signs in characters.items()
        if key & ~np.bitwise_or.reduce(irreps) == 0
    }


def label_operator(kept: dict[int, Array], shape: tuple[int, ...]) -> Array:
    """A matrix whose eigenvalues are the labels: one bit for each independent operation."""
    operator, group = np.zeros(shape), {0}
    for key, matrix in kept.items():
        if key not in group:
            operator = operator + len(group) * (np.eye(shape[-1]) - matrix) / 2
            group |= {key ^ member for member in group}
    return operator


def measured_irreps(molecule: Any, overlap: Array, coefficients: Array) -> Array:
    """Labels [set, p] under the operations that turn every orbital into itself or its negative."""
    kept = {
        key: matrix
        for key, matrix in operations(molecule, overlap, coefficients).items()
        if abs(abs(matrix) - np.eye(matrix.shape[-1])).max() < 1e-7
    }
    sets, _, size = coefficients.shape
    return np.rint(label_operator(kept, (sets, size, size)).diagonal(axis1=1, axis2=2).real).astype(int)
