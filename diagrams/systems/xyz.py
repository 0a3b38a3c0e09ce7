"""Geometries in .xyz files, as people type them."""

import re
import warnings
from collections.abc import Sequence
from itertools import combinations
from math import dist
from pathlib import Path

from diagrams.errors import MbptWarning, RefusedError
from diagrams.systems.text import LONGEST_LINE, excerpt, fortran_number, open_text, plain

Atom = tuple[str, tuple[float, ...]]

_MOST_ATOMS = 2000
_CLOSEST = 0.1  # Ångström.
_FARTHEST = 1e6


def read_xyz(path: Path, elements: Sequence[str]) -> list[Atom]:
    """Symbols and positions in ångström. `elements[z]` is the symbol of atomic number z."""
    with open_text(path) as stream:
        text = plain(stream.read(LONGEST_LINE))
        if stream.read(1) or text.count("\n") > 2 * _MOST_ATOMS:
            raise RefusedError(f"{path} is too long for one geometry of at most {_MOST_ATOMS} atoms")
    lines = [
        (number, line)
        for number, raw in enumerate(text.split("\n"), 1)
        if (line := re.sub(r"[#!].*", "", raw).strip())
    ]
    if not lines:
        raise RefusedError(f"{path} is empty")
    count = None
    if re.fullmatch(r"[0-9]{1,9}", lines[0][1]):
        (start, stated), *lines = lines
        count = int(stated)
        # The line after the count is a title, unless it is needed as an atom and reads as one.
        if (
            lines
            and lines[0][0] == start + 1
            and (len(lines) != count or _position(_fields(lines[0][1])) is None)
        ):
            (_, title), *lines = lines
            if re.search(r"\bbohrs?\b", title, re.IGNORECASE):
                message = f"{path}: the title mentions bohr, but coordinates are read as ångström"
                warnings.warn(message, MbptWarning, stacklevel=2)
    atoms = [_atom(f"{path}, line {number}", line, elements) for number, line in lines]
    if not atoms or count not in (None, len(atoms)):
        raise RefusedError(
            f"{path} announces {count} atoms but lists {len(atoms)}; mend its first line or the list"
        )
    if _has_column_of_charges([_fields(line) for _, line in lines], [elements.index(a[0]) for a in atoms]):
        raise RefusedError(
            f"{path}: the second column looks like atomic numbers; write each line as 'element x y z'"
        )
    for (i, first), (j, second) in combinations(enumerate(atoms), 2):
        if (distance := dist(first[1], second[1])) < _CLOSEST:
            raise RefusedError(
                f"{path}: the atoms on lines {lines[i][0]} and {lines[j][0]} are {distance:.2g} Å apart; "
                "remove a repeated atom, or give the coordinates in ångström"
            )
    return atoms


def _has_column_of_charges(rows: list[list[str]], charges: list[int]) -> bool:
    """Whether the lines read 'O 8.0 x y z' or '1 8 x y z', as in the output of other programs."""
    if any(len(row) < 5 for row in rows):
        return False
    is_numbered = all(
        row[0] == str(k) and row[1].isdecimal() and int(row[1]) for k, row in enumerate(rows, 1)
    )
    return is_numbered or [fortran_number(row[1]) for row in rows] == charges


def _fields(line: str) -> list[str]:
    """A comma between two digits may be a decimal one, so it parts fields only if nothing else does."""
    fields = re.split(r"\s*[,;]\s+|\s*;\s*|\s+", line.rstrip(",;"))
    return line.split(",") if len(fields) == 1 and line.count(",") == 3 else fields


def _position(fields: list[str]) -> tuple[float, ...] | None:
    numbers = [fortran_number(field) for field in fields[1:4]]
    position = tuple(number for number in numbers if number is not None and abs(number) < _FARTHEST)
    return position if len(position) == 3 else None


def _atom(place: str, line: str, elements: Sequence[str]) -> Atom:
    fields = _fields(line)
    if (position := _position(fields)) is None:
        advice = "give one geometry to a file" if line.isdecimal() else "write numbers like -0.757"
        raise RefusedError(
            f"{place}: expected an element and three coordinates, not {excerpt(line)}; {advice}"
        )
    symbol = None
    if re.fullmatch(r"[0-9]{1,3}", fields[0]) and int(fields[0]) < len(elements):
        symbol = elements[int(fields[0])]
    elif labelled := re.fullmatch(r"([A-Za-z]{1,2})([\d_(:-].*)?", fields[0]):
        symbol = {"D": "H", "T": "H"}.get(labelled[1].upper(), labelled[1].capitalize())
    if symbol is None or symbol not in elements[1:]:
        raise RefusedError(
            f"{place}: {excerpt(fields[0])} is not an element; give its symbol or atomic number"
        )
    return symbol, position
