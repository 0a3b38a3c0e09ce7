"""The Fortran namelist that opens a FCIDUMP file."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from diagrams.errors import RefusedError
from diagrams.systems.text import LONGEST_LINE, excerpt, fortran_number, plain

_LONGEST_HEADER = 20_000  # Lines.
_LONGEST_LIST = 100_000
_OPENING = re.compile(r"\s*[&$]\s*FCI\b", re.IGNORECASE)
_CLOSING = re.compile(r"/|[&$]\s*END\b|[&$]\s*$|^\s*END\s*$", re.IGNORECASE)
_IGNORED = re.compile(r"""'[^']*'|"[^"]*"|[!#].*""")
_KEY = re.compile(r"(?<![\w.])([A-Z]\w*(?:\([\d\s,:]*\))?)\s*=")
_ENTRY = re.compile(r"\s*\(?\s*[-+]?\d*\.\d\S*(\s+\S+)?(\s+\d+){4}\s*$")
_ONE_VALUE = ("NORB", "NELEC", "MS2", "UHF", "IUHF", "ST", "TREL", "IGENERAL", "ITGENERAL", "SYMLZ")


@dataclass(frozen=True)
class Header:
    path: Path
    values: dict[str, list[str]]
    lines: int  # Up to and including the line that closes it.
    rest: str  # What follows on that line.

    def integers(self, key: str) -> list[int]:
        """The key's list, which is empty if the key is absent."""
        words = self.values.get(key, [])
        for word in words:
            if not re.fullmatch(r"[+-]?[0-9]{1,18}", word):
                raise RefusedError(
                    f"{self.path}: {key} in the header must be whole numbers, not {excerpt(word)}"
                )
        return [int(word) for word in words]

    def integer(self, key: str) -> int:
        if len(numbers := self.integers(key)) != 1:
            raise RefusedError(f"{self.path}: the header must give one value for {key}, not {len(numbers)}")
        return numbers[0]

    def numbers(self, key: str) -> list[float]:
        return [value for word in self.values.get(key, []) if (value := fortran_number(word)) is not None]

    def flag(self, key: str) -> bool:
        word = "".join(self.values.get(key, ["F"])).strip(".")
        if word not in ("T", "TRUE", "F", "FALSE", "0", "1"):
            raise RefusedError(f"{self.path}: {key} in the header must be true or false, not {excerpt(word)}")
        return word in ("T", "TRUE", "1")


def read_header(stream: TextIO, path: Path) -> Header:
    """Read up to the namelist's end. Titles before it are skipped."""
    parts: list[str] = []
    is_empty = True
    for number in range(1, _LONGEST_HEADER):
        if not (line := stream.readline(LONGEST_LINE)):
            break
        line = _IGNORED.sub(" ", text := plain(line))
        is_empty &= not text.strip()
        if len(line) < 200 and _ENTRY.match(" ".join(line.split())):
            break
        if not parts:
            if not (opening := _OPENING.match(line)):
                continue
            line = line[opening.end() :]
        if closing := _CLOSING.search(line):
            values = _items(" ".join([*parts, line[: closing.start()]]).upper(), path)
            return Header(path, values, number, line[closing.end() :].strip(", \t\n"))
        parts.append(line)
    if is_empty:
        raise RefusedError(f"{path} is empty")
    if parts:
        raise RefusedError(f"{path}, line {number}: the header is not closed; end it with / or &END")
    raise RefusedError(
        f"{path} has no FCIDUMP header: it must start like '&FCI NORB=4,NELEC=2,MS2=0 /' "
        "(a geometry needs a name that ends in .xyz)"
    )


def _items(text: str, path: Path) -> dict[str, list[str]]:
    pieces = _KEY.split(text)
    values: dict[str, list[str]] = {}
    for key, listed in zip(pieces[1::2], pieces[2::2], strict=True):
        words: list[str] = []
        for word in re.findall(r"[^\s,;]+", listed):
            repeat = re.fullmatch(r"([0-9]{1,9})\*(.+)", word)
            if len(words) + (int(repeat[1]) if repeat else 1) > _LONGEST_LIST:
                raise RefusedError(f"{path}: {key} in the header has more than {_LONGEST_LIST} values")
            words += int(repeat[1]) * [repeat[2]] if repeat else [word]
        name, _, subscript = key.partition("(")
        if subscript and subscript.strip(" )") not in ("1", str(len(values.get(name, [])) + 1)):
            raise RefusedError(f"{path}: cannot read {key} in the header; write {name} as one list")
        if subscript:
            words = values.pop(name, []) + words
        if name in _ONE_VALUE and values.get(name, words) != words:
            raise RefusedError(f"{path}: the header gives two different values for {name}; keep one")
        values[name] = words
    return values
