"""mbpt exact, and what it shares with mbpt series."""

import argparse
import json
from typing import TYPE_CHECKING, Any

from diagrams.cli import source
from diagrams.cli.energy import _ranges

if TYPE_CHECKING:
    from diagrams.systems.hamiltonian import Hamiltonian


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "exact",
        help="compute the lowest exact (full CI) energies",
        description="Find the lowest eigenvalues over all determinants with the source's spin projection.",
        epilog="example: mbpt exact hubbard:sites=6,u=4 --roots 3",
    )
    parser.add_argument("--roots", metavar="K", type=int, default=1, help="how many energies (default 1)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    source.add_arguments(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from dataclasses import asdict

    from diagrams.determinant_space import eigenvalues

    hamiltonian = load_if_small(options)
    result = eigenvalues(hamiltonian, roots=options.roots, frozen=options.frozen, orbitals=options.orbitals)
    if options.json:
        print(json.dumps(asdict(result) | setting(hamiltonian, options)))
    else:
        print(heading(hamiltonian, options, result.determinants), "", result, sep="\n")


def load_if_small(options: argparse.Namespace) -> "Hamiltonian":
    """A molecule with too many determinants is refused before its integrals are made."""
    from diagrams.exact.determinants import count_determinants
    from diagrams.systems.sources import estimate_outline, load

    keywords = source.load_options(options)
    if outline := estimate_outline(options.source, frozen=options.frozen, **keywords):
        spins, holes = outline.spin_orbitals.charges, outline.spin_orbitals.holes
        count_determinants(len(spins) // 2, [spins[:holes].count(spin) for spin in (1, -1)])
    return load(options.source, **keywords)


def setting(hamiltonian: "Hamiltonian", options: argparse.Namespace) -> dict[str, Any]:
    shells = {name: [p + 1 for p in getattr(hamiltonian, name)] for name in ("occupied", "singly_occupied")}
    return shells | {"frozen": options.frozen, "orbitals": options.orbitals}


def heading(hamiltonian: "Hamiltonian", options: argparse.Namespace, determinants: int) -> str:
    given = setting(hamiltonian, options)
    facts = {
        f"occupied {_ranges(given['occupied']) or 'none'}": True,
        f"singly occupied {_ranges(given['singly_occupied'])}": given["singly_occupied"],
        f"{options.frozen} frozen": options.frozen,
        f"{options.orbitals} orbitals": options.frozen or "order" in options,
        f"{determinants:,} determinant{'s' * (determinants > 1)}": True,
    }
    return f"{options.source}: {', '.join(fact for fact, matters in facts.items() if matters)}"
