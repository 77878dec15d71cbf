"""Cutting text into rows of cells, or into a stream of numbers, each with its line."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from eafix.core.errors import InputError
from eafix.tables.numerals import SEPARATOR, Numbers, TextCells
from eafix.tables.source import Text

Batch = tuple[Sequence[int], list[list[str]]]

_BLOCK_CHARACTERS = 2**18
_SPACE = re.compile(r"\s")
_COMMENT = re.compile(r"#.*")
_LINE = re.compile(r".+")
# Where spaces already part the numbers, a comma between digits belongs to its number.
_PARTED_WITHOUT_COMMAS = re.compile(r';|\d"?[ \t]+"?[-+]?\d')


def split_rows(
    text: Text, delimiter: str, line: int, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    """The rows from a line on, without empty lines. Unless strict, a stray quote is no error."""
    for lines, rows in split_batches(text, delimiter, line, 64, strict):
        yield from itertools.compress(zip(lines, rows, strict=True), rows)


def split_batches(
    text: Text, delimiter: str, line: int, size: int, strict: bool = True
) -> Iterator[Batch]:
    """The rows from a line on, `size` at a time, so that Python does nothing for each row."""
    every = itertools.chain.from_iterable(_chunks_of_lines(text.content, delimiter))
    source = itertools.islice(every, line - 1, None)
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)
    while True:
        rows: list[list[str]] = []
        lines_before = reader.line_num
        try:
            rows.extend(itertools.islice(reader, size))
        except csv.Error as error:
            if strict:
                cause = f"a quote is not closed where its cell ends ({error})"
                raise text.error(cause, _starts(line, rows)[-1]) from None
            yield _starts(line, rows)[:-1], rows
            return
        if not rows:
            return
        taken = reader.line_num - lines_before
        yield range(line, line + taken) if taken == len(rows) else _starts(line, rows)[:-1], rows
        line += taken


def _starts(line: int, rows: list[list[str]]) -> list[int]:
    """Where each row begins, and the one after them. A quoted cell can span lines."""
    heights = (1 + "".join(cells).count("\n") for cells in rows)
    return list(itertools.accumulate(heights, initial=line))


def _chunks_of_lines(content: str, delimiter: str) -> Iterator[list[str]]:
    start = 0
    while start < len(content):
        end = content.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(content)
        chunk, start = content[start:end], end
        if delimiter == " ":
            yield [line.strip() + "\n" for line in chunk.replace("\t", " ").splitlines()]
        else:
            if '" ' in chunk:
                chunk = re.sub(f'" +(?=[{re.escape(delimiter)}\n])', '"', chunk)
            yield chunk.splitlines(keepends=True)


def line_pattern(pattern: str) -> re.Pattern[str]:
    """For a line that begins so, in any case and perhaps in a spreadsheet's quotes."""
    return re.compile(r'^[ \t"]*' + pattern, re.I | re.M)


@dataclass(frozen=True)
class Stream:
    """The numbers between two offsets, parted by white space, semicolons or commas."""

    text: Text
    start: int
    end: int

    def numbers(self) -> Numbers:
        semicolons = self.text.content.find(";", self.start, self.end) >= 0
        return TextCells(self.text, self._blocks, self.fault, ";" if semicolons else " ").numbers()

    def count(self) -> int:
        return sum(block.count(SEPARATOR) + 1 for block in self._blocks)

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each line that has any."""
        line, counted = self.text.line_at(self.start), 0
        for match in _LINE.finditer(self._plain):
            line += self._plain.count("\n", counted, match.start())
            counted = match.end()
            if words := match[0].split():
                yield line, words

    def fault(self, index: int, cause: str) -> InputError:
        for line, words in self.lines():
            if 0 <= index < len(words):
                return self.text.error(cause, line, index + 1)
            index -= len(words)
        return self.text.error(cause, self.text.line_at(self.start))

    @cached_property
    def _plain(self) -> str:
        """The text with spaces for separators, and the same lines."""
        plain = _COMMENT.sub("", self.text.content[self.start : self.end])
        if "," in plain:
            if _PARTED_WITHOUT_COMMAS.search(plain) or self.text.decimal == ",":
                plain = re.sub(r",(?!\d)", " ", plain)
            else:
                plain = plain.replace(",", " ")
        return plain.replace(";", " ").replace('"', " ")

    @cached_property
    def _blocks(self) -> list[str]:
        blocks, start = [], 0
        while start < len(self._plain):
            gap = _SPACE.search(self._plain, start + _BLOCK_CHARACTERS)
            end = gap.end() if gap else len(self._plain)
            if block := SEPARATOR.join(self._plain[start:end].split()):
                blocks.append(block)
            start = end
        return blocks
