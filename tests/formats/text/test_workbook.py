import datetime
import io
import sys
import zipfile

import openpyxl
import pytest

import eafix
from eafix.formats.text import decoding

STOPS = [["My stops"], [], ["name", "x", "y"], ["A, a\nb", 1.234, 2], [7, 3, "4"]]


def workbook(*sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Week {number}", number)
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def test_a_sheet_is_read_as_its_csv_would_be(read):
    problem = read(workbook([["Notes on version 2"], ["Made", 2026]], STOPS))
    assert problem.coordinates.tolist() == [[1.234, 2], [3, 4]]
    assert problem.labels.names == ("A, a b", "7")


def test_dates_and_durations_keep_their_meaning(read):
    monday = datetime.datetime(2026, 3, 2, 8)
    rows = [["job", "release", "duration", "due"]]
    rows += [["a", monday, datetime.timedelta(hours=26), datetime.datetime(2026, 3, 4, 9, 30)]]
    rows += [["b", monday, datetime.time(0, 45), datetime.date(2026, 3, 3)]]
    problem = read(workbook(rows))
    assert (problem.processing.tolist(), problem.due.tolist()) == ([1560, 45], [2970, 960])


def test_several_sheets_are_instances_and_a_fault_has_its_row(read):
    both = workbook(STOPS, [*STOPS, ["C", None, 1]])
    with pytest.raises(eafix.InputError, match=r"'Week 0', sheet 'Week 1'.*--instance 1 to 2"):
        read(both)
    with pytest.raises(eafix.InputError, match=r"line 6, column 2 \('x'\): the cell is empty"):
        read(both, instance=2)


def test_a_workbook_is_under_the_limit_once_unpacked(read, monkeypatch):
    packed = workbook([["x", "y"]] + [[1, 2]] * 500)
    monkeypatch.setattr(decoding, "MOST_BYTES", 2 * len(packed))
    with pytest.raises(eafix.InputError, match="unpacked, is larger than the limit"):
        read(packed)


@pytest.mark.parametrize(("part", "message"), [("<!DOCTYPE a><a/>", "DOCTYPE"), ("<a", "damaged")])
def test_a_broken_workbook_is_an_input_error(read, part, message):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("xl/workbook.xml", part)
    with pytest.raises(eafix.InputError, match=message):
        read(packed.getvalue())


def test_without_openpyxl_the_extra_is_named(read, monkeypatch):
    packed = workbook(STOPS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(eafix.InputError, match=r"install eafix\[xlsx\]"):
        read(packed)
