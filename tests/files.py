"""Fixtures and helpers for the tests of reading."""

import io
import itertools
import warnings

import numpy as np
import openpyxl
import pytest

import eafix


@pytest.fixture
def saved(tmp_path):
    """Put text or bytes in a file, and return its path."""

    def save(content, name="input.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, name="input.txt", **options: eafix.read(saved(content, name), **options)


def workbook(*sheets, titles=None, change=lambda sheet: None):
    """The bytes of a workbook with these rows, after `change` has had each sheet."""
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(titles[number] if titles else f"Week {number}", number)
        for row in rows:
            sheet.append(row)
        change(sheet)
    book.save(packed)
    return packed.getvalue()


def with_warnings(make):
    """What a call returns, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = make()
    return made, "\n".join(str(warning.message) for warning in caught)


def least_cost(problem):
    """By brute force. A round trip may begin with its first city."""
    fixed = [0] if getattr(problem, "closed", False) else []
    rest = itertools.permutations(range(len(fixed), problem.size))
    return problem.costs(np.array([[*fixed, *order] for order in rest], np.int32)).min()
