"""mbpt expr."""

import argparse
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from diagrams.cli.filters import add_selection_flags, chosen_by_id, chosen_family, print_json_stream
from diagrams.errors import RefusedError

if TYPE_CHECKING:
    from diagrams.algebra.term import Term


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "expr",
        help="print the formulas of diagrams",
        description="Print the formulas of diagrams: Hugenholtz in spin orbitals, Goldstone spin-free.",
        epilog="example: mbpt expr --order 3 --spin-free --format einsum",
    )
    add_selection_flags(parser)
    parser.add_argument(
        "--spin-free", action="store_true", help="for closed shells: a term for each Goldstone diagram"
    )
    parser.add_argument(
        "--format", choices=("text", "einsum"), default="text", help="einsum prints Python statements"
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from diagrams.render.formulas import einsum_lines, text_lines

    terms, spin_free = _named_terms(options) if options.ids else _family_terms(options)
    if options.json:
        print_json_stream("terms", (_record(name, term) for name, term in terms))
    else:
        write = einsum_lines if options.format == "einsum" else text_lines
        sys.stdout.writelines(write(terms, spin_free=spin_free))


def _named_terms(options: argparse.Namespace) -> "tuple[Iterable[tuple[str, Term]], bool]":
    from diagrams import catalog
    from diagrams.algebra.printing import index_letters

    diagrams = chosen_by_id(options)
    for diagram in diagrams:
        index_letters(catalog.term(diagram))  # Any refusal comes before the first line of output.
    if options.spin_free:
        diagrams = [goldstone for diagram in diagrams for goldstone in catalog.to_goldstone(diagram)]
    if len({diagram.style for diagram in diagrams}) > 1:
        raise RefusedError(
            "H ids are in spin orbitals and G ids are spin-free: give one kind, or --spin-free"
        )
    return ((diagram.id, catalog.term(diagram)) for diagram in diagrams), diagrams[0].style == "goldstone"


def _family_terms(options: argparse.Namespace) -> "tuple[Iterable[tuple[str, Term]], bool]":
    from dataclasses import replace

    from diagrams import catalog
    from diagrams.graph.counting import count_diagrams
    from diagrams.graph.enumeration import family_diagrams

    chosen_by_id(options)
    family = chosen_family(options)
    if options.spin_free:
        if options.style == "hugenholtz":
            raise RefusedError(
                "spin-free terms belong to Goldstone diagrams: leave out --style or --spin-free"
            )
        family = replace(family, style="goldstone")
    diagrams = family_diagrams(family, rank=options.rank)
    if family.set == "all" and count_diagrams(family) > count_diagrams(replace(family, set="bw")):
        raise RefusedError(
            "--set all has diagrams with an empty cut, whose denominator is zero: use --set bw"
        )
    return ((diagram.id, catalog.term(diagram)) for diagram in diagrams), family.style == "goldstone"


def _record(name: str, term: "Term") -> dict[str, Any]:
    return {
        "id": name,
        "spin_free": term.spin_free,
        "coefficient": str(term.coefficient),
        "spaces": term.spaces,
        "tensors": [tensor._asdict() for tensor in term.tensors],
        "denominators": term.denominators,
        "text": term.text(),
        "einsum": term.einsum(),
    }
