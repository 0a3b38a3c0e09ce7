"""mbpt count."""

import argparse
import json
from typing import Any

from diagrams.cli.filters import add_family_flags, chosen_family


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "count",
        help="count the diagrams of an order",
        description="Count the energy diagrams of an order exactly, without listing them.",
        epilog="example: mbpt count --order 10",
    )
    add_family_flags(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    from dataclasses import asdict

    from diagrams.graph.counting import count_diagrams

    family = chosen_family(options)
    count = count_diagrams(family)
    if options.json:
        print(json.dumps({**asdict(family), "count": count}))
        return
    table = {**asdict(family), "vertices": ",".join(map(str, family.vertices)), "count": f"{count:,}"}
    for name, value in table.items():
        print(f"{name:<10}{value}")
