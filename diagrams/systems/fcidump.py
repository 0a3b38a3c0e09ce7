"""Restricted FCIDUMP files."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from diagrams.errors import MbptWarning, RefusedError
from diagrams.resources import require_memory
from diagrams.systems.fcidump_body import Body, read_body
from diagrams.systems.fcidump_header import Header, read_header
from diagrams.systems.fcidump_integrals import constant_of, one_body_of, two_body_of
from diagrams.systems.occupation import fill_as_listed, fill_in_order, find_reference
from diagrams.systems.options import spin_counts
from diagrams.systems.pairs import Array, pair_bytes
from diagrams.systems.symmetry import with_irreps
from diagrams.systems.system import System
from diagrams.systems.text import open_text

_UNRESTRICTED = "write restricted integrals, or run UHF from an .xyz file or with from_pyscf"
_UNSUPPORTED = {
    "ST": "a similarity-transformed Hamiltonian, which is not Hermitian; only Hermitian ones are supported",
    "TREL": "relativistic spinors, which this reader does not support; pass them to from_arrays",
    "IUHF": f"an unrestricted layout, which is not supported; {_UNRESTRICTED}",
    "UHF": f"an unrestricted layout, which is not supported; {_UNRESTRICTED}",
}


def read_fcidump(
    path: Path, spin: int | None, occupied: Iterable[int] | None, singly_occupied: Iterable[int] | None
) -> System:
    with open_text(path) as stream:
        header = read_header(stream, path)
        _check_header(header)
        body = read_body(stream, header)
    _check_complete(body, header)
    orbitals, electrons = header.integer("NORB"), header.integer("NELEC")
    is_listed = occupied is not None or singly_occupied is not None
    if is_listed:
        filled = fill_as_listed(orbitals, electrons, spin, occupied, singly_occupied)
    else:
        filled = fill_in_order(np.arange(orbitals), _spin_counts(header, spin))
    one_body = one_body_of(body, header)[None]
    system = System.unlabelled(constant_of(body, header), one_body, two_body_of(body, header), filled)
    system = _with_orbsym(system, header)
    if is_listed:
        return system
    stated = _stated_reference(header, filled, warn=spin is None)
    return (
        find_reference(system, _orbital_energies(body, header))
        if stated is None
        else replace(system, filled=stated)
    )


def _warn(header: Header, message: str) -> None:
    warnings.warn(f"{header.path}: {message}", MbptWarning, stacklevel=2)


def _check_header(header: Header) -> None:
    for key, meaning in _UNSUPPORTED.items():
        if header.flag(key):
            raise RefusedError(f"{header.path}: {key} in the header announces {meaning}")
    orbitals, electrons = header.integer("NORB"), header.integer("NELEC")
    if orbitals < 1:
        raise RefusedError(f"{header.path}: NORB must be at least 1, not {orbitals}")
    if not 0 <= electrons <= 2 * orbitals:
        raise RefusedError(
            f"{header.path}: NELEC={electrons} electrons do not fit into NORB={orbitals} orbitals"
        )
    require_memory(pair_bytes(orbitals), f"{header.path}: the integrals of NORB={orbitals} orbitals")


def _check_complete(body: Body, header: Header) -> None:
    """Programs write the constant last, so a file without one may have lost its end."""
    path, orbitals = header.path, header.integer("NORB")
    constants = [value for entries in body.constants for value in entries.values]
    if len(constants) >= 5 and not any(constants[:4]):
        raise RefusedError(
            f"{path}: its zero lines part the blocks of an unrestricted layout, which is not supported; "
            + _UNRESTRICTED
        )
    if not body.one_body and not body.two_body:
        raise RefusedError(f"{path} has no integrals after its header: it is cut off, so write it again")
    used = np.zeros(orbitals + 1, bool)
    for entries in body.one_body + body.two_body:
        used[entries.indices] = True
    if not constants:
        diagonal = {int(i) for e in body.one_body for i in e.indices[0][e.indices[0] == e.indices[1]]}
        lacking = None
        if not body.one_body or not body.two_body:
            lacking = f"the {'two' if body.one_body else 'one'}-body integrals"
        elif diagonal and orbitals not in diagonal:
            lacking = f"the one-body integral of orbital {orbitals}"
        if lacking:
            raise RefusedError(
                f"{path} looks cut off: it lacks {lacking} and the constant; "
                "write it again or, if it is complete, add the line '0.0 0 0 0 0'"
            )
        _warn(
            header,
            "there is no constant (a line 'value 0 0 0 0'), so it is taken as 0; is the file complete?",
        )
    if not used[-1]:
        _warn(header, f"orbital {orbitals} occurs in no integral; is NORB right?")
    if Path(f"{path}_X").is_file():
        _warn(header, f"the exchange integrals in {path.name}_X are not read")


def _spin_counts(header: Header, spin: int | None) -> tuple[int, int]:
    orbitals, electrons = header.integer("NORB"), header.integer("NELEC")
    if spin is not None or "MS2" not in header.values:
        return spin_counts(electrons, spin, orbitals)
    stated = header.integer("MS2")
    try:
        return spin_counts(electrons, stated, orbitals)
    except RefusedError as error:
        raise RefusedError(f"{header.path}: MS2 contradicts NELEC. {error} (--spin)") from None


def _orbsym(header: Header) -> Array:
    """Only a hint, so a list that cannot be read counts as a wrong one."""
    try:
        return np.array(header.integers("ORBSYM"), int)
    except RefusedError:
        return np.zeros(0, int)


def _with_orbsym(system: System, header: Header) -> System:
    if not header.values.get("ORBSYM") or "NPROP" in header.values:
        return system
    labels = _orbsym(header)
    if len(labels) == system.orbitals:
        # Molpro counts from 1. PySCF counts from 0, and adds tens for linear molecules and atoms.
        for numbering in (labels - 1, labels % 10):
            if labelled := with_irreps(system, numbering):
                return labelled
    _warn(header, "ORBSYM does not fit the integrals and is ignored")
    return system


def _stated_reference(header: Header, wanted: Array, *, warn: bool) -> Array | None:
    """The determinant of OCC and CLOSED, which count the first orbitals of each irrep."""
    if not any(header.integers("OCC") + header.integers("CLOSED")):
        return None
    labels = _orbsym(header) if "ORBSYM" in header.values else np.ones(wanted.shape[1], int)
    filled = np.zeros_like(wanted)
    if len(labels) == wanted.shape[1]:
        for row, keys in zip(filled, [("OCC", "CLOSED"), ("CLOSED", "OCC")], strict=True):
            for irrep, count in enumerate(header.integers(keys[0]) or header.integers(keys[1]), 1):
                row[np.flatnonzero(labels == irrep)[: max(count, 0)]] = True
    if np.array_equal(filled.sum(axis=1), wanted.sum(axis=1)) and (filled[0] >= filled[1]).all():
        return filled
    if warn:
        _warn(header, "OCC and CLOSED do not fit NELEC, MS2 and ORBSYM, so the reference is searched for")
    return None


def _orbital_energies(body: Body, header: Header) -> Array | None:
    energies = np.full(header.integer("NORB"), np.nan)
    if len(listed := header.numbers("FOCK")) == len(energies):
        energies[:] = listed
    for entries in body.energies:
        energies[entries.indices[0] - 1] = entries.values.real
    return energies if np.isfinite(energies).all() and energies.any() else None
