"""Cutting delimited text into rows of cells, each with the line on which it begins."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from eafix.formats.text.decoding import Text

Batch = tuple[Sequence[int], list[list[str]]]

_CHUNK_CHARACTERS = 2**18


def split_rows(
    text: Text, delimiter: str, line: int, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    """The rows from a line on, without empty lines. Unless strict, a stray quote is no error."""
    for lines, rows in split_batches(text, delimiter, line, 64, strict):
        yield from itertools.compress(zip(lines, rows, strict=True), rows)


def split_batches(
    text: Text, delimiter: str, line: int, size: int, strict: bool = True
) -> Iterator[Batch]:
    """The same, `size` rows at a time, so that Python does nothing for each row."""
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
        end = content.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(content)
        chunk, start = content[start:end], end
        if delimiter == " ":
            yield [line.strip() + "\n" for line in chunk.replace("\t", " ").splitlines()]
        else:
            if '" ' in chunk:
                chunk = re.sub(f'" +(?=[{re.escape(delimiter)}\n])', '"', chunk)
            yield chunk.splitlines(keepends=True)
