"""Stretches of text that hold only numbers, in which line breaks mean nothing."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from eafix.columns.cells.numerals import SEPARATOR, Numbers, TextCells
from eafix.core.errors import InputError
from eafix.formats.text.decoding import Text

_BLOCK_CHARACTERS = 2**18
_SPACE = re.compile(r"\s")
_COMMENT = re.compile(r"#.*")
_LINE = re.compile(r".+")
# Where spaces already part the numbers, a comma between digits belongs to its number.
_PARTED_WITHOUT_COMMAS = re.compile(r';|\d"?[ \t]+"?[-+]?\d')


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
