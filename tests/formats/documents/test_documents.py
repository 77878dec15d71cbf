import io
import json
import tracemalloc
import zipfile

import numpy as np
import pytest

import eafix
from eafix.cli import main
from eafix.tables.text import decoding
from files import with_warnings

PLACES = [[50.5, 8], [-33.25, 151], [0.00001, -70]]
NAMES = ("007", "<b> & =1+1", "Łódź")


def feature(shape, coordinates, **properties):
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("extension", [".geojson", ".gpx"])
@pytest.mark.parametrize("closed", [True, False])
def test_our_own_output_is_a_problem_and_a_warm_start(tmp_path, extension, closed):
    problem, path = eafix.TSP.from_latlon(PLACES, labels=NAMES, closed=closed), tmp_path / "a"
    order = np.array([2, 0, 1])
    result = eafix.Result(order, 1, "target", 0, 0, 1, 0, (), problem.label(order))
    eafix.write(path := path.with_suffix(extension), problem, result)
    again = eafix.read(path)
    assert again.coordinates.tolist() == problem.coordinates[order].tolist()
    assert list(again.labels.names) == result.labels
    assert eafix.read_solution(path, problem).tolist() == [2, 0, 1]


def test_the_properties_of_features_are_columns(read):
    text = collection(
        feature("Point", [8, 50, 120], name=7, lat=0, open="8:00", close="18:00", people=3),
        feature("LineString", [[0, 0], [1, 1]]),
        feature("Point", [9, 51], open="9:00", close="12:00"),
    )
    problem, said = with_warnings(lambda: read(text, speed=60))
    assert (problem.coordinates.tolist(), problem.labels.names) == ([[50, 8], [51, 9]], ("7", "2"))
    assert problem.schedule([0, 1]).latest.tolist() == [1080, 720]
    assert "1 features are not points" in said
    assert "'people' are ignored" in said


def test_a_projected_map_is_a_plane(read):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}
    points = feature("MultiPoint", [[500_000, 6_000_000], [500_003, 6_000_004]])
    assert read(collection(points, crs=crs)).cost([0, 1]) == 10
    assert read(collection(points), kind="points").cost([0, 1]) == 10
    with pytest.raises(eafix.InputError, match=r"point 1.* is not a latitude"):
        read(collection(points))


@pytest.mark.parametrize(("code", "warns"), [(4674, False), (4979, False), (7844, True)])
def test_any_geographic_system_is_on_the_globe(read, code, warns):
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    text = collection(feature("MultiPoint", [[-46.6, -23.5], [-43.1, -22.9]]), crs=crs)
    problem, said = with_warnings(lambda: read(text))
    assert (problem.metric, "is taken as degrees" in said) == ("great_circle", warns)


def test_an_area_is_at_its_centre_and_an_empty_point_is_left_out(read):
    square = [[[8, 50], [9, 50], [9.5, 50], [10, 50], [10, 52], [8, 52], [8, 50]]]
    islands = [[[[x, 1], [x + 1, 1], [x + 1, 2], [x, 2], [x, 1]]] for x in (177, -180)]
    text = collection(
        feature("Polygon", square), feature("Point", []), feature("MultiPolygon", islands)
    )
    problem, said = with_warnings(lambda: read(text))
    assert problem.coordinates.tolist() == [[51, 9], [1.5, 179]]
    assert "2 features are areas" in said
    assert "1 features are not points" in said


def test_a_kmz_is_read_within_the_limit(read, monkeypatch):
    ring = (
        "<LinearRing><coordinates>8,50,0 10,50,0\n10,52,0 8,52,0 8,50,0</coordinates></LinearRing>"
    )
    area = f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/other.kml", "<kml/>")
        archive.writestr("doc.kml", f"<kml><Placemark>{area}</Placemark>{' ' * 9000}</kml>")
    with pytest.warns(UserWarning, match="1 placemarks are areas"):
        assert read(packed.getvalue()).coordinates.tolist() == [[51, 9]]
    monkeypatch.setattr(decoding, "MOST_BYTES", 5000)
    with pytest.raises(eafix.InputError, match="unpacked, is larger than the limit"):
        read(packed.getvalue())


def test_waypoints_come_before_a_track_which_is_named(read):
    track = '<trk><trkseg><trkpt lat="1" lon="2"/><trkpt lat="3" lon="4"/></trkseg></trk>'
    assert read(f"<gpx>{track}</gpx>").coordinates.tolist() == [[1, 2], [3, 4]]
    with pytest.warns(UserWarning, match="2 track points are ignored"):
        assert read(f'<gpx><wpt lat="5" lon="6"/>{track}</gpx>').size == 1


def test_xml_is_read_in_the_encoding_that_it_declares(read):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><gpx><wpt lat="1" lon="2"><name>Łódź</name>'
    assert read(f"{text}</wpt></gpx>".encode("iso-8859-2")).labels.names == ("Łódź",)


def test_osrm_has_null_for_no_edge_and_may_have_two_tables(read):
    answer = {"code": "Ok", "durations": [[0, 5], [None, 0]], "distances": [[0, 70], [80, 0]]}
    answer["sources"] = [{"name": "High St"}, {"name": "Low St"}]
    with pytest.warns(UserWarning, match="--column cost=distances"):
        assert read(json.dumps(answer)).matrix.tolist() == [[0, 5], [np.inf, 0]]
    problem = read(json.dumps(answer), columns={"cost": "distances"})
    assert (problem.cost([0, 1]), problem.labels.names) == (150, ("High St", "Low St"))


def test_a_list_of_records_is_a_table(read):
    records = [{"job": "a", "duration": 4, "due": 1}, {"job": "b", "duration": 2, "due": 9}]
    assert read(json.dumps(records)).cost([0, 1]) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<?xml version="1.0"?>\n<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "line 2: .*DOCTYPE"),
        ("<kml>" + "<Folder>" * 10**5, "nested too deeply"),
        ("[" * 10**5, "nested too deeply"),
        ('{"a": 1, "b":' * 10**5, "nested too deeply"),
        ('\n<gpx>\n<wpt lat="1"></gpx>', "line 3, column 16: not valid XML"),
        ('<gpx><wpt lat="1" lon="2"/><wpt lat="1"/></gpx>', "waypoint 2.*'lon'.* is empty"),
        ("<kml><Placemark><address>1 Elm Rd</address></Placemark></kml>", "but no coordinates"),
        (collection(feature("Polygon", [[[1, 2], [3]]])), "not valid GeoJSON"),
        ("<kml><Document/></kml>", "there is no point"),
        ("<kml><Placemark><Point/></Placemark></kml>", "point 1: '' is not a longitude"),
        (collection(feature("Point", [1])), "not valid GeoJSON"),
        (collection(feature("Point", [1, "north"])), "point 1.*'north' is not a number"),
        ('{"code": "TooBig", "message": "Too many"}', "OSRM answered 'TooBig': 'Too many'"),
        ('{"durations": [[0, 1, 2], [1, 0, 2]]}', "must be a square table"),
        ('{"permutation": [0, 1]}', "--initial"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_in_a_document_is_named(read, text, message):
    with pytest.raises(eafix.InputError, match=message):
        read(text)


def kmz(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(
                name, f'<?xml version="1.0"?>\n<kml><Document>{content}</Document></kml>'
            )
    return packed.getvalue()


LINK = "<NetworkLink><name>layer</name><Link><href>{}</href></Link></NetworkLink>".format
STOP = "<Placemark><name>{}</name><Point><coordinates>8,50</coordinates></Point></Placemark>".format


def test_a_kmz_is_read_with_the_layers_that_it_links_to(read):
    members = {
        "doc.kml": STOP("A") + LINK("layers/my%20stops.kml") + LINK("./layers/R&amp;D.kml"),
        "layers/my stops.kml": STOP("B") + LINK("../more/c.kml"),
        "layers/R&D.kml": STOP("D"),
        "more/c.kml": STOP("C"),
    }
    problem, said = with_warnings(lambda: read(kmz(**members)))
    assert (problem.labels.names, said) == (tuple("ABCD"), "")
    members["more/c.kml"] += LINK("missing.kml") + LINK("../doc.kml")
    problem, said = with_warnings(lambda: read(kmz(**members)))
    assert (problem.size, "links to a map" in said) == (4, True)
    with pytest.raises(eafix.InputError, match="links to a map"):
        read(kmz(**{"doc.kml": LINK("missing.kml")}))


@pytest.mark.filterwarnings("ignore::eafix.InputWarning")
@pytest.mark.parametrize(
    "text",
    [
        f"<kml>{STOP('A')}{'<Style/>' * 30_000}</kml>",
        f"<kml>{STOP('A' + '</name>' + '<Style/>' * 30_000 + '<name>')}</kml>",
        '<gpx><wpt lat="1" lon="2"/><trk>' + '<trkpt lat="1" lon="2"/>' * 10_000 + "</trk></gpx>",
        collection(feature("Point", [8, 50]), *[feature("LineString", [[1, 2]] * 300)] * 100),
    ],
    ids=["styles", "styles of a placemark", "track", "lines"],
)
def test_memory_follows_what_is_used(read, text):
    tracemalloc.start()
    size = read(text).size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (size, peak < 2**20 + 4 * len(text)) == (1, True)


def test_running_out_of_memory_does_not_exit_as_infeasible(saved, monkeypatch, capsys):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(decoding, "_read_within_limit", exhausted)
    assert main(["solve", str(saved("x,y\n1,2\n"))]) == 2
    assert "not enough memory" in capsys.readouterr().err
