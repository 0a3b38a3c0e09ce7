"""mbpt list."""

import argparse
import sys
from typing import Any

from diagrams.cli.filters import add_selection_flags, chosen_by_id, chosen_family
from diagrams.errors import RefusedError


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "list",
        help="list the diagrams of an order",
        description="List energy diagrams with their ranks, signs, weights and conjugates.",
        epilog="example: mbpt list --order 4 --rank 3",
    )
    add_selection_flags(parser)
    parser.add_argument(
        "--format", choices=("table", "adg"), default="table", help="adg prints adjacency matrices"
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    if options.format == "adg" and not options.json:
        _print_matrices(options)
        return

    from diagrams.graph.summary import Summary, family_summaries, summary
    from diagrams.render.streams import json_pieces
    from diagrams.render.table import table_lines

    if named := chosen_by_id(options):
        diagrams = iter([summary(diagram) for diagram in named])
        widest = max(len(diagram.id) for diagram in named)
        order = max(diagram.order for diagram in named)
    else:
        family = chosen_family(options)
        diagrams = family_summaries(family, rank=options.rank)
        order, lines = family.order, family.order * max(family.vertices)
        widest = lines + (order if family.style == "hugenholtz" else lines // 2)
    if options.json:
        sys.stdout.writelines(json_pieces("diagrams", map(Summary._asdict, diagrams)))
    else:
        sys.stdout.writelines(table_lines(diagrams, id_width=widest, order=order))


def _print_matrices(options: argparse.Namespace) -> None:
    import numpy as np

    from diagrams.graph.enumeration import family_matrices
    from diagrams.render.adg import adg_text

    named = chosen_by_id(options)
    if "goldstone" in (options.style, *(diagram.style for diagram in named)):
        raise RefusedError("adjacency matrices do not tell Goldstone diagrams apart: use --format table")
    if named:
        batches = iter([np.array([diagram.adjacency], np.uint8) for diagram in named])
    else:
        batches = family_matrices(chosen_family(options), rank=options.rank)
    sys.stdout.writelines(adg_text(batches))
