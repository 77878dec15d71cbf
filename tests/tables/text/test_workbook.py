import datetime
import io
import math
import re
import sys
import zipfile

import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

import eafix
from eafix.tables.text import decoding
from files import with_warnings, workbook

STOPS = [["My stops"], [], ["name", "x", "y"], ["A, a\nb", 1.234, 2], [7, 3, "4"]]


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
    assert (problem.processing.tolist(), problem.due.tolist()) == ([1560, 45], [2970, 2400])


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


def day(*closes, change=lambda sheet: None):
    rows = [[f"s{n}", n, 0, 0, close] for n, close in enumerate(closes)]
    return workbook([["name", "x", "y", "open", "close"], *rows], change=change)


def latest(problem):
    return problem.schedule(range(problem.size)).latest.tolist()


def with_xml(packed, old, new):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(packed)) as source, zipfile.ZipFile(changed, "w") as target:
        for part in source.namelist():
            target.writestr(part, re.sub(old, new, source.read(part)))
    return changed.getvalue()


def test_a_row_may_end_in_blanks(read):
    assert latest(read(day(None, 20, 30))) == [math.inf, 20, 30]


@pytest.mark.filterwarnings("ignore:.*formulas have no saved value, in E[23]")
@pytest.mark.parametrize("first", [90, "=45*2"])
@pytest.mark.parametrize("saved_value", [b"", b"<v/>", b"<v>0</v>"])
def test_a_formula_without_a_value_is_refused(read, first, saved_value):
    packed = with_xml(day(first, "=D3+20"), rb"</f><v ?/>|</f><v></v>", b"</f>" + saved_value)
    with pytest.raises(eafix.InputError, match=r"column 5 .* the formula has no saved value"):
        read(packed)
    assert read(packed, columns={"ignore": "close"}).size == 2


@pytest.mark.filterwarnings("error")
def test_a_saved_formula_gives_its_value_even_if_that_is_empty(read):
    packed = with_xml(day("=90", '=""'), rb"<f>90</f><v ?/?>(</v>)?", b"<f>90</f><v>90</v>")
    assert latest(read(with_xml(packed, b'r="E3"', b'r="E3" t="str"'))) == [90, math.inf]


def test_a_merged_cell_holds_for_all_its_rows_and_a_title_stays_one(read):
    assert latest(read(day(90, 20, 0, change=lambda s: s.merge_cells("E3:E4")))) == [90, 20, 20]
    assert read(workbook(STOPS, change=lambda sheet: sheet.merge_cells("A1:C2"))).size == 2


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_a_time_may_be_24_hours_or_more(read, epoch):
    def as_times(sheet):
        sheet.parent.epoch = epoch
        for (cell,) in sheet["E2:E4"]:
            cell.number_format = "h:mm"

    packed = day(1, 26 / 24, 0.5, change=as_times)
    assert latest(read(packed, speed=9, origin="0:00")) == [1440, 1560, 720]


def test_hidden_rows_and_columns_are_read_with_a_warning(read):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["E"].hidden = True

    problem, said = with_warnings(lambda: read(day(90, 20, change=hide)))
    assert latest(problem) == [90, 20]
    assert re.search(r"rows that are hidden or filtered out \(3\).*\n.*columns .* \(E\)", said)


def test_cells_come_back_as_they_were_shown(read):
    def formatted(sheet):
        sheet["D2"].number_format = sheet["E2"].number_format = "h:mm"
        sheet["F2"].number_format = "00000"

    headings = ["name", "x", "y", "open", "service (min)", "zip", "ref"]
    row = ["A", 0, 0, datetime.time(8), datetime.time(0, 15), 1234, "1001"]
    problem = read(workbook([headings, row], change=formatted), speed=9, columns={"ignore": [6, 7]})
    table = eafix.tabulate(problem, [0])
    assert [table[c][0] for c in ("departure_time", "zip", "ref")] == ["08:15", "01234", "1001"]


@pytest.mark.filterwarnings("ignore:.*formulas have no saved value")
@pytest.mark.parametrize(
    "rows",
    [
        [["name", "x", "y"], ["a", "=1", "=2"], ["b", "=3", "=4"]],
        [["name", "x", "y"], ["=C1", 1, 2], ["=C2", 3, 4]],
        [["name", "x", "y", "after"], ["a", 0, 0], ["b", 1, 1, "=A2"]],
        [["name", "x", "y", "window"], ["a", 0, 0, "=A1"], ["b", 1, 1, "=A2"]],
        [["Job", "Cut", "Sew", "Pack"], ["a", 1, 2, "=1"], ["b", 3, 4, "=2"]],
    ],
)
def test_a_formula_without_a_value_is_refused_in_any_role(read, rows):
    with pytest.raises(eafix.InputError, match="the formula has no saved value"):
        read(workbook(rows))


def test_shared_strings_may_be_rich_escaped_or_have_phonetic_hints(read):
    """As Excel stores text. openpyxl writes each string in its cell."""
    items = [
        "<r><t>Mi</t></r><r><rPr><b/></rPr><t>ll</t></r><rPh><t>miru</t></rPh>",
        "<t>a_x005F_x0041_b_x000D_</t>",
    ]
    namespace = "http://schemas.openxmlformats.org"
    strings = (
        f'<sst xmlns="{namespace}/spreadsheetml/2006/main"><si>{"</si><si>".join(items)}</si></sst>'
    )
    link = (
        f'<Relationship Id="s" Type="{namespace}/relationships/sharedStrings" Target="text.xml"/>'
    )
    packed = workbook([["name", "x", "y"], [0, 0, 0], [1, 3, 4]])
    packed = with_xml(packed, rb'r="(A[23])" t="n"', rb'r="\1" t="s"')
    packed = io.BytesIO(with_xml(packed, b"</Relationships>", f"{link}</Relationships>".encode()))
    with zipfile.ZipFile(packed, "a") as archive:
        archive.writestr("xl/text.xml", strings)
    assert read(packed.getvalue()).labels.names == ("Mill", "a_x0041_b")
