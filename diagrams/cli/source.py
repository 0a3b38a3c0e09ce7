"""The arguments that name a Hamiltonian, its reference determinant and its orbitals."""

import argparse
import re
from typing import Any

_LOAD_OPTIONS = ("basis", "charge", "spin", "scf", "occupied", "singly_occupied")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SOURCE",
        nargs="?",
        default="water",
        help="a FCIDUMP file, NAME.xyz, hubbard:sites=6,u=4, pairing:levels=4,particles=4,g=0.5, "
        "or water (the bundled example, and the default)",
    )
    group = parser.add_argument_group("molecules (.xyz)")
    group.add_argument("--basis", metavar="NAME", help="basis set, such as cc-pvdz")
    group.add_argument("--charge", metavar="Q", type=int, help="total charge (default 0)")
    group.add_argument(
        "--scf",
        type=str.lower,
        choices=("rhf", "uhf", "rohf"),
        help="kind of Hartree-Fock (default rhf, and uhf for an open shell)",
    )
    group = parser.add_argument_group("reference and orbitals")
    group.add_argument(
        "--spin", metavar="2S", type=int, help="unpaired electrons (default MS2, or the fewest)"
    )
    group.add_argument(
        "--occupied", metavar="LIST", type=orbital_list, help="doubly occupied orbitals, like 1-4,7"
    )
    group.add_argument("--singly-occupied", metavar="LIST", type=orbital_list, help="the open shells")
    group.add_argument(
        "--frozen", metavar="K", type=int, default=0, help="freeze the K lowest occupied orbitals"
    )
    group.add_argument(
        "--orbitals",
        type=str.lower,
        choices=("semicanonical", "given", "hf"),
        default="semicanonical",
        help="diagonalize the occupied and virtual Fock blocks (default), leave the orbitals as given, "
        "or solve Hartree-Fock first",
    )


def load_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `load`, which takes args.source first."""
    return {name: getattr(args, name) for name in _LOAD_OPTIONS}


def orbital_list(text: str) -> tuple[int, ...]:
    """Orbitals written like 2-5,7 and counted from 1, as numbers that count from 0."""
    orbitals: list[int] = []
    for part in filter(None, re.split(r"[,\s]+", text)):
        found = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise argparse.ArgumentTypeError(
                f"cannot read {part!r}: count from 1, and write lists like 2-5,7"
            )
        orbitals += range(int(found[1]) - 1, int(found[2] or found[1]))
    return tuple(orbitals)
