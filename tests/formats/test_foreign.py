import io
import zipfile

import pytest

import eafix


def zipped(member):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(member, "x,y\n1,2\n")
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("%\nT1\nX0100Y0200\nX0300Y0200\nM30\n", "drill file"),
        ("G04 a board*\n%FSLAX26Y26*%\n%MOMM*%\n", "Gerber"),
        ("G21\nG0 X1.5 Y2\nG1 X3 Y4 F100\n", "G-code"),
        ("  0\nSECTION\n  2\nENTITIES\n", "DXF"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n", "Matrix Market"),
        ("c roads\np sp 2 1\na 1 2 3\n", "DIMACS"),
        ("C101\n\nVEHICLE\nNUMBER     CAPACITY\n  25   200\n", "several vehicles"),
        ("<!DOCTYPE html>\n<html><table></table></html>", "HTML page"),
        ('<svg xmlns="a"><circle cx="1" cy="2"/></svg>', "SVG"),
        ("<stops><stop/></stops>", "XML that begins with <stops>"),
        ('{"stops": 3}', "this JSON is not"),
        (b"%PDF-1.7\n1 0 obj\n", "PDF"),
        (b"PAR1\x15\x04", "Parquet"),
        (zipped("content.xml"), "OpenDocument"),
        (zipped("stops.csv"), "zip archive"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_format_that_is_not_read_is_refused_by_its_name(read, content, name):
    with pytest.raises(eafix.InputError, match=name):
        read(content)
