"""The lines `value i j k l` of a FCIDUMP file, parsed a block at a time."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

import numpy as np

from diagrams.errors import RefusedError
from diagrams.resources import require_memory
from diagrams.systems.fcidump_header import Header
from diagrams.systems.hamiltonian import LARGEST_ELEMENT
from diagrams.systems.pairs import Array
from diagrams.systems.text import LONGEST_LINE, excerpt, fortran_number, plain

_BLOCK = 1 << 22  # Characters.
_COMMENT = re.compile(r"[!#].*")
_RESPELLING = str.maketrans("dD(),", "ee   ")
_COMPLEX = re.compile(r"\s*\(([^(),]*),([^(),]*)\)(.*)")


@dataclass(frozen=True)
class Entries:
    values: Array
    indices: Array  # [4, entry], from 1 as in the file.
    lines: Array

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: Array) -> "Entries":
        if chosen.all():
            return self
        return Entries(self.values[chosen], self.indices[:, chosen], self.lines[chosen])


@dataclass(frozen=True)
class Body:
    constants: list[Entries]
    energies: list[Entries]
    one_body: list[Entries]
    two_body: list[Entries]

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(entries.values) for entries in self.one_body + self.two_body)


def read_body(stream: TextIO, header: Header) -> Body:
    body, orbitals = Body([], [], [], []), header.integer("NORB")
    kinds = {0b0000: body.constants, 0b1000: body.energies, 0b1100: body.one_body, 0b1111: body.two_body}
    # Six bare columns are a complex value, or a slip in a real file. Only the whole file can tell.
    widths: dict[int, int] = {}
    for entries in _blocks(stream, header, widths):
        indices = entries.indices
        kind = np.array([8, 4, 2, 1], np.uint8) @ (indices != 0).view(np.uint8)
        wrong = (indices < 0).any(axis=0) | (indices > orbitals).any(axis=0) | ~np.isin(kind, list(kinds))
        if wrong.any():
            _refuse_indices(entries.where(wrong), header, orbitals)
        entries = Entries(entries.values, indices.astype(np.int16), entries.lines)
        for code, blocks in kinds.items():
            if (chosen := kind == code).any():
                blocks.append(entries.where(chosen))
    if len(widths) > 1:
        raise RefusedError(
            f"{header.path}, line {widths[6]} has six columns, but line {widths[5]} has five: "
            "write every integral as a real value, or every one as a complex value"
        )
    return body


def _refuse_indices(wrong: Entries, header: Header, orbitals: int) -> None:
    place = f"{header.path}, line {wrong.lines[0]}"
    if len(wrong) > 1 and orbitals < wrong.indices.max() <= 2 * orbitals and wrong.indices.min() >= 0:
        raise RefusedError(
            f"{place}: indices run beyond NORB={orbitals}. Either NORB is wrong, or this is the unrestricted "
            "layout with β orbitals counted from NORB+1, which is not supported: write restricted integrals"
        )
    raise RefusedError(
        f"{place}: the indices {' '.join(map(str, wrong.indices[:, 0]))} name no integral; they must be "
        f"'i j k l', 'i j 0 0', 'i 0 0 0' or '0 0 0 0', with orbitals from 1 to NORB={orbitals}"
    )


def _blocks(stream: TextIO, header: Header, widths: dict[int, int]) -> Iterator[Entries]:
    first, text = header.lines, header.rest + "\n"
    while text := text + stream.read(_BLOCK):
        text += (ending := stream.readline(LONGEST_LINE))
        if len(ending) == LONGEST_LINE:
            raise RefusedError(f"{header.path}: a line after line {first} is too long to be an integral")
        count = text.count("\n")
        text = plain(_COMMENT.sub("", text) if "!" in text or "#" in text else text)
        if text and not text.isspace():
            require_memory(16 * len(text), f"reading on from line {first} of {header.path}")
            yield _parse_at_once(text, first, widths) or _parse_by_line(text, first, header, widths)
        first, text = first + count, ""


def _parse_at_once(text: str, first: int, widths: dict[int, int]) -> Entries | None:
    """The entries of a block whose lines are all alike and sound, else None."""
    brackets = text.count("(")
    if text.count(",") != brackets:
        return None
    lines = (text.translate(_RESPELLING) if brackets or "D" in text or "d" in text else text).split("\n")
    width = len(next((line for line in lines if line.strip()), "").split())
    if width not in (5, 6):
        return None
    try:
        with warnings.catch_warnings(action="error"):  # Some versions of NumPy only warn of an index 1.5.
            table = np.loadtxt(
                lines, [("value", float, (width - 4,)), ("indices", np.int32, (4,))], None, ndmin=1
            )
    except (ValueError, Warning):
        return None
    if not abs(table["value"]).max() <= LARGEST_ELEMENT or brackets not in (0, len(table) * (width - 5)):
        return None
    start = 0 if lines[0].strip() else 1
    if len(table) == len(lines) - start - (not lines[-1].strip()):
        numbers = np.arange(start, start + len(table)) + first
    else:
        numbers = np.flatnonzero([bool(line.strip()) for line in lines]) + first
    if not brackets and (integrals := np.flatnonzero(table["indices"][:, 1])).size:
        widths.setdefault(width, int(numbers[integrals[0]]))
    values = np.ascontiguousarray(table["value"]).view(complex if width == 6 else float)[:, 0]
    return Entries(values, np.ascontiguousarray(table["indices"].T), numbers)


def _parse_by_line(text: str, first: int, header: Header, widths: dict[int, int]) -> Entries:
    values, indices, numbers = [], [], []
    for number, line in enumerate(text.split("\n"), first):
        if not line.strip():
            continue
        if bracketed := _COMPLEX.match(line):
            words = [bracketed[1].strip(), bracketed[2].strip(), *bracketed[3].replace(",", " ").split()]
        else:
            # A comma between two digits may be a decimal one, unless it parts exactly five fields.
            words = re.split(r"\s*,\s*", line.strip()) if line.count(",") == 4 else line.split()
        parts = [fortran_number(word) for word in words[:-4]]
        sound = [part for part in parts if part is not None and abs(part) <= LARGEST_ELEMENT]
        is_indexed = all(re.fullmatch(r"[+-]?[0-9]{1,9}", word) for word in words[-4:])
        if not is_indexed or len(sound) != len(parts) or len(parts) not in ((2,) if bracketed else (1, 2)):
            raise RefusedError(
                f"{header.path}, line {number}: expected a finite value and four indices, "
                f"not {excerpt(line)}; the file is damaged or cut off, so write it again"
            )
        values.append(complex(*sound) if len(sound) == 2 else sound[0])
        indices.append([int(word) for word in words[-4:]])
        numbers.append(number)
        if not bracketed and indices[-1][1]:
            widths.setdefault(len(words), number)
    return Entries(np.array(values), np.array(indices).T, np.array(numbers))
