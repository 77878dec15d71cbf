"""A first row whose numbers are spoilt is refused like any other, not taken for the header."""

import pytest

import eafix

EDGES = "Ash,Cedar,30\nAsh,Elm,25\nBirch,Cedar,14\nBirch,Elm,28\nCedar,Elm,7\n"
POINTS = "Birch,3,0\nCedar,3,4\nElm,0,4\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.mark.parametrize("header", ["from,to,distance\n", "Roads\n\nvon,nach,km\n"])
@pytest.mark.parametrize("cell", ["about 12", "#DIV/0!", "n/a", "closed"])
def test_a_first_edge_without_a_cost_is_refused(path, header, cell):
    path.write_text(f"{header}Ash,Birch,{cell}\n{EDGES}")
    with pytest.raises(eafix.InputError, match=f"line {len(header.splitlines()) + 1}, column 3"):
        eafix.read(path)


@pytest.mark.parametrize(
    ("text", "kind", "place"),
    [
        (f"Ash,Birch,#REF!\n{EDGES}", "edges", "line 1, column 3"),
        (f"Ash,#REF!,#REF!\n{POINTS}", "points", "line 1, column 2"),
        (f"site,u,v\nAsh,n/a,n/a\n{POINTS}", "points", "line 2, column 2"),
    ],
)
def test_so_is_one_under_unknown_headings_or_none(path, text, kind, place):
    path.write_text(text)
    with pytest.raises(eafix.InputError, match=place):
        eafix.read(path, kind=kind)


def test_a_title_as_wide_as_the_table_is_still_no_header(path):
    path.write_text(f"Roads,north,draft\nfrom,to,distance\nAsh,Birch,12\n{EDGES}")
    assert eafix.read(path).legs([0, 1, 2, 3]).tolist() == [12, 14, 7, 25]
