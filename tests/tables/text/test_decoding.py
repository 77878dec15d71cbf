"""What holds for every format: decoding, limits, and that no damage gets past as a crash."""

import contextlib
import gzip
import random
import tracemalloc
import unicodedata
import warnings
from pathlib import Path

import numpy as np
import pytest

import eafix
from eafix.formats.reading import KINDS
from eafix.tables.source import InputWarning
from eafix.tables.text import decoding

EXAMPLES = Path(__file__).parents[3] / "examples"
SAMPLES = {
    "points": "name,x,y\nKöln,1.5,2\nŠibenik,3,4\nC,5,7\nD,0,1\n",
    "places": "city;lat;lon\nA;48,5;2\nB;3;4\nC;-5;70\n",
    "bare": "1 2\n3 4.5\n5 6\n",
    "matrix": ",a,b,c\na,0,1,2\nb,3,0,4\nc,5,6,0\n",
    "bare matrix": "0,1,2,3\n1,0,4,5\n2,4,0,6\n3,5,6,0\n",
    "shop": "job,M1,M2\nA,1,2\nB,3,4\n",
    "jobs": "job,processing,weight,due\nA,4,1,4\nB,2,3,3\n",
    "tsplib": "COMMENT: Grötschel\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\n"
    "FIXED_EDGES_SECTION\n1 2\n-1\nNODE_COORD_SECTION\n1 0 0\n2 3 4.5\n3 6 0\nEOF\n",
    "triangle": "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\n"
    "EDGE_WEIGHT_SECTION\n1 2\n3\n",
    "qaplib": "4\n" + "0 1 2 3\n4 5 6 7\n" * 4,
    "taillard": "number of jobs, number of machines :\n3 2\nprocessing times :\n1 3 5\n2 4 6\n",
    "vrf": "3 2\n0 1 1 2\n0 3 1 4\n0 5 1 6\n",
    "or-library": "instance a\n+++++\nAbout it\n2 2\n0 1 1 2\n0 3 1 4\n+++++\n",
    "wt_sds": "Problem Size: 2\nProcess Times:\n4\n2\nWeights:\n1\n3\nDuedates:\n5\n3\n"
    "Setup Times:\n-1 0 1\n-1 1 2\n0 1 3\n1 0 4\n",
}
SAVINGS = {
    "marked UTF-8": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "unmarked UTF-16 LE": lambda text: text.encode("utf-16-le"),
    "unmarked UTF-16 BE": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old Mac": lambda text: text.replace("\n", "\r"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "blank rows": lambda text: "\n" + text.replace("\n", " \n\n"),
    "title": lambda text: "My data from March 2024\n" + text,
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("sample", SAMPLES)
def test_every_reader_gives_the_same_problem_however_the_file_was_saved(read, sample):
    plain = read(SAMPLES[sample])
    for name, save in SAVINGS.items():
        problem = read(save(SAMPLES[sample]))
        assert problem.fingerprint() == plain.fingerprint(), name
        assert problem.labels.names == plain.labels.names, name
    for recase in (str.upper, str.lower):
        assert read(recase(SAMPLES[sample])).fingerprint() == plain.fingerprint()


@pytest.mark.parametrize("sample", ["tsplib", "triangle", "qaplib", "vrf", "bare"])
@pytest.mark.parametrize("style", ["\t.", ";,", ",.", " ,"])
def test_benchmark_files_survive_a_spreadsheet(read, sample, style):
    text = SAMPLES[sample].replace(".", style[1]).replace(" ", style[0])
    assert read(text).fingerprint() == read(SAMPLES[sample]).fingerprint()


def test_a_guessed_code_page_is_announced_and_can_be_corrected(read):
    raw = "name,x,y\nŁódź,0,0\nB,1,1\n".encode("cp1250")
    with pytest.warns(UserWarning, match="Windows-1252.*--encoding"):
        read(raw)
    assert read(raw, encoding="cp1250").labels.names == ("Łódź", "B")


def test_one_stray_byte_does_not_garble_a_utf8_file(read):
    with pytest.warns(UserWarning, match="Windows-1252"):
        problem = read("name,x,y\nŁódź,0,0\n".encode() + b"K\xf6ln,1,1\n")
    assert problem.labels.names == ("Łódź", "Köln")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b" \n", {}, "it is empty"),
        (b"PK\x03\x04...", {}, "save the sheet as CSV"),
        (b"x,y\n1,2\n3,\0\n" + b"1,2\n" * 9, {}, "line 3: a zero byte"),
        (gzip.compress(b"x,y\n1,2\n", mtime=0)[:-5], {}, "damaged or truncated gzip"),
        (b"x,y\n\xff,2\n", {"encoding": "utf-8"}, "line 2: not valid utf-8"),
        (b"x,y\n1,2\n", {"encoding": "klingon"}, "no text encoding"),
        (b"x,y\n1,2\n", {"decimal": ";"}, "decimal must be"),
    ],
)
def test_what_is_not_text_is_refused_by_name(read, content, options, message):
    with pytest.raises(eafix.InputError, match=message):
        read(content, **options)


def test_a_missing_file_or_a_folder_is_an_input_error(tmp_path):
    for path in (tmp_path / "missing.csv", tmp_path):
        with pytest.raises(eafix.InputError, match="cannot read"):
            eafix.read(path)


def test_a_gzip_that_expands_past_the_limit_is_refused_without_being_kept(saved, monkeypatch):
    monkeypatch.setattr(decoding, "MOST_BYTES", 2**25)
    bomb = saved(gzip.compress(b"0" * 2**20) * 4096)
    tracemalloc.start()
    try:
        with pytest.raises(eafix.InputError, match="unpacked, is larger than the limit of 32 MiB"):
            eafix.read(bomb)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


PIECES = [
    *'0123456789.,;:-+e"#\t \n\n\n\0',
    "",
    "",
    "nan",
    "inf",
    "-1",
    "1e999",
    "9" * 25,
    "é",
    "²",
]


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        lines, at = content.splitlines(keepends=True) or [""], rng.randrange(len(content) + 1)
        line = rng.randrange(len(lines))
        content = rng.choice(
            [
                content[:at] + rng.choice(PIECES) + content[at + rng.randrange(3) :],
                content[:at] + rng.choice(PIECES) + content[at + rng.randrange(9) :],
                "".join(lines[:line] + rng.choices(lines, k=rng.randrange(3)) + lines[line + 1 :]),
                content[:at] if rng.random() < 0.3 else content,
            ]
        )
    return content


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_file_is_a_problem_or_an_input_error(read, sample):
    rng, sizes = random.Random(sample), []
    kinds = [None] * 7 + ["tsp", "points", "latlon", "matrix", "qap", "flowshop", "tardiness"]
    for _ in range(120):
        with contextlib.suppress(eafix.InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            warnings.simplefilter("error", RuntimeWarning)
            sizes.append(read(mutated(SAMPLES[sample], rng), kind=rng.choice(kinds)).size)
    assert 0 < len(sizes) < 120
    assert min(sizes) >= 1


def test_no_damage_to_any_other_layout_gets_past_as_a_crash(read):
    rng, sizes = random.Random(0), []
    samples = [
        *(Path(__file__).parents[2] / "formats" / "inputs").iterdir(),
        EXAMPLES / "deliveries.csv",
    ]
    for path in sorted(samples) * 8:
        options = {"kind": rng.choice([None] * 20 + list(KINDS))}
        options["speed"] = 25 if path.stem == "deliveries" else None
        with contextlib.suppress(eafix.InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            warnings.simplefilter("error", RuntimeWarning)
            sizes.append(read(mutated(path.read_text(), rng), path.name, **options).size)
    assert 0 < len(sizes) < 8 * len(samples)


@pytest.mark.parametrize("extension", [".json", ".csv", ".tour", ".sln", ".geojson"])
def test_a_damaged_solution_is_a_permutation_or_an_input_error(read, saved, extension):
    problem, rng, survivors = read(SAMPLES["places"]), random.Random(extension), []
    path = saved("", "route" + extension)
    order = np.array([2, 0, 1])
    eafix.write(path, problem, eafix.Result(order, 9, "target", 0, 0, 1, 0, (), list("CAB")))
    content = path.read_text()
    for _ in range(250):
        with contextlib.suppress(eafix.InputError):
            order = eafix.read_solution(saved(mutated(content, rng), path.name), problem)
            survivors.append(tuple(sorted(order)))
    assert set(survivors) == {(0, 1, 2)}
