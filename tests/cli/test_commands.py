import dataclasses
import gzip
import io
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import eafix
from eafix.cli import commands, main
from eafix.cli.summary import timeline
from eafix.jit import decorators

LINE = "name,x,y\nMill,2,0\nDépôt,0,0\nFarm,7,0\nInn,3,0\nQuay,4,0\n"
TSPLIB = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 3 0\n4 0 4\n"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line beside line.csv and square.tsp. Returns the status and both outputs."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.csv").write_text(LINE, "utf-8")
    (tmp_path / "square.tsp").write_text(TSPLIB)

    def run(command):
        return main(f"{command} --generations 2 --threads 1".split()), *capsys.readouterr()

    return run


def solved(run, command):
    status, out, err = run(f"solve {command} --json")
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def test_json_is_one_object_with_the_fields_of_the_result(run):
    result = solved(run, "square.tsp --seed 0")
    *earlier, evaluations, error = (field.name for field in dataclasses.fields(eafix.Result))
    assert list(result) == [*earlier, "gap", evaluations, error]
    assert (result["permutation"], result["cost"], result["seed"]) == ([0, 2, 1, 3], 14, 0)
    assert list(result["history"][0]) == list(eafix.Record._fields)


def test_people_see_and_give_tsplib_numbers_from_one(run):
    status, out, _ = run("solve square.tsp --start 4")
    assert status == 0
    assert "cost      14\n" in out
    assert "route     4 1 3 2\n" in out


@pytest.mark.parametrize(
    ("flags", "cost", "first", "last"),
    [
        ("--start Inn", 14, "Inn", None),
        ("--start Inn --end Inn", 14, "Inn", None),
        ("--open", 7, "Dépôt", "Farm"),
        ("--start mill --open", 9, "Mill", "Farm"),
        ("--end DÉPÔT", 7, "Farm", "Dépôt"),
        ("--start Mill --end Inn", 13, "Mill", "Inn"),
    ],
)
def test_route_flags_take_names(run, flags, cost, first, last):
    result = solved(run, f"line.csv {flags}")
    assert (result["cost"], result["labels"][0]) == (cost, first)
    assert last in (None, result["labels"][-1])


def test_one_line_on_standard_error_says_what_was_taken(run, tmp_path):
    (tmp_path / "map.csv").write_text("X,Y,Z\n8.5,50,3\n9,51.5,4\n")
    flags = "--column latitude=Y --column lon=1 --column ignore=Z"
    status, out, err = run(f"solve map.csv {flags} --json")
    assert (status, json.loads(out)["permutation"]) == (0, [0, 1])
    assert err.startswith("eafix: 2 places; latitude from 'Y', longitude from 'X'; ignored: 'Z'\n")


def test_an_objective_and_the_machines_can_be_chosen(run, tmp_path):
    (tmp_path / "shop.csv").write_text("ref,a,b\nj,1,3\nk,4,1\n")
    flags = "--column machines=b --column machines=a --objective flowtime"
    assert solved(run, f"shop.csv {flags}")["cost"] == 11


def test_a_route_with_times_is_written_and_goes_back_in(run, tmp_path):
    (tmp_path / "day.csv").write_text(
        "name,x,y,open,close\nA,0,0,8:00,\nB,3,0,9:00,\nC,3,4,,8:45\n"
    )
    assert solved(run, "day.csv --speed 10 --output out.csv")["labels"] == ["A", "C", "B"]
    assert "arrival" in (tmp_path / "out.csv").read_text()
    assert solved(run, "day.csv --speed 10 --initial out.csv")["cost"] == 12


LATE = "name,x,y,open,close\nDepot,0,0,08:00,17:00\nA,10,0,09:00,09:15\nB,-10,0,09:00,09:20\n"


def test_a_day_that_cannot_be_done_says_so_and_may_be_late_instead(run, tmp_path):
    (tmp_path / "late.csv").write_text(LATE)
    status, _, err = run("solve late.csv --speed 30")
    assert status == 1
    assert all(part in err for part in ("at 09:40", "starts at 'Depot'", "--lateness"))
    assert run("solve late.csv --speed 30 --lateness 2")[1].endswith(
        "end       10:00, after 2 h\n"
        "waiting   40 min\n"
        "late      1 stop, by 20 min\n\n"
        "stop   arrival  waiting  departure  late\n"
        "Depot  08:00             08:00\n"
        "A      08:20    40 min   09:00\n"
        "B      09:40             09:40      20 min\n"
        "Depot  10:00\n"
    )
    assert solved(run, "late.csv --speed 30 --lateness 2 --objective duration")["cost"] == 120


def test_a_long_schedule_is_cut_short_and_keeps_its_late_jobs():
    due = [100] * 20 + [19] + [100] * 19
    totals, table = timeline(eafix.WeightedTardiness([1] * 40, [1] * 40, due), np.arange(40))
    assert totals == {"end": "40", "late": "1 job, by 2"}
    middle = [" ".join(line.split()) for line in table.splitlines()[9:12]]
    assert middle == ["... 12 more", "21 20 21 19 2", "... 16 more"]


def test_only_the_odd_character_of_a_name_is_escaped(run, tmp_path):
    (tmp_path / "odd.csv").write_text('name,x,y\nДом,0,0\n"Старый\nмост",1,0\n', "utf-8")
    assert "route     Дом, Старый\\nмост\n" in run("solve odd.csv")[1]


def test_a_qap_is_read_from_two_files_and_neither_is_overwritten(run, tmp_path):
    (tmp_path / "f.csv").write_text(",Saw,Mill\nSaw,0,3\nMill,0,0\n")
    (tmp_path / "d.csv").write_text(",A,B\nA,0,9\nB,2,0\n")
    assert run("solve f.csv --distance d.csv")[1].endswith("Saw       B\nMill      A\n")
    assert "would overwrite --distance" in run("solve f.csv --distance d.csv --output d.csv")[2]


def test_a_dash_reads_standard_input_even_gzipped(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(LINE.encode()))))
    assert solved(run, "-")["cost"] == 14


def test_output_goes_back_in_as_the_warm_start(run, monkeypatch):
    first, starts = solved(run, "line.csv --output route.csv"), []

    def solve(problem, **options):
        starts.append(options["initial"].tolist())
        return eafix.solve(problem, **options)

    monkeypatch.setattr(commands, "solve", solve)
    solved(run, "line.csv --initial route.csv --output route.csv")
    assert starts == [first["permutation"]]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("missing.csv", "cannot read missing.csv"),
        ("line.csv --time-limit soon", "--time-limit: invalid float"),
        ("line.csv --time-limit -1", "0 or more seconds"),
        ("line.csv --tim 1", "unrecognized arguments"),
        ("line.csv --start Farn", "did you mean 'Farm'"),
        ("square.tsp --start 0", "the cities are '1' to '4'"),
        ("line.csv --start Inn --end Inn --open", "--open contradicts"),
        ("line.csv --kind flowshop --open", "are for routes"),
        ("line.csv --column x", "not ROLE=HEADING"),
        ("line.csv --column x=east", "no column 'east'"),
        ("line.csv --objective flowtime --kind points", "flowtime is for jobs"),
        ("square.tsp --speed 50", "a speed is for"),
        ("square.tsp --column x=1", "has no columns"),
        ("line.csv --instance 2", "no instance 2"),
        ("line.csv --output missing/route.csv", "there is no folder missing"),
        ("line.csv --output route.ods", "must end in"),
        ("line.csv --output ./line.csv", "would overwrite the input"),
        ("line.csv --plot route.doc", "must end in"),
        ("line.csv --initial square.tsp", "TOUR_SECTION"),
        ("- --initial -", "cannot both"),
    ],
)
def test_bad_input_is_one_message_and_status_2_before_solving(run, monkeypatch, command, message):
    monkeypatch.setattr(commands, "solve", lambda *_, **__: pytest.fail("solved"))
    status, out, err = run(f"solve {command}")
    assert (status, out, err.count("eafix: error:")) == (2, "", 1)
    assert message in err


def test_no_feasible_route_is_status_1(run, tmp_path):
    (tmp_path / "star.csv").write_text("0,1,1,1\n1,0,inf,inf\n1,inf,0,inf\n1,inf,inf,0\n")
    status, out, err = run("solve star.csv --json")
    assert (status, out) == (1, "")
    assert "feasible" in err


def test_the_result_is_printed_though_writing_it_fails(run, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    status, out, err = run("solve line.csv --json --output route.csv --plot route.svg")
    assert (status, json.loads(out)["cost"]) == (2, 14)
    assert err.count("No space left") == 2


def test_compiling_and_warnings_are_said_once_on_standard_error(run, monkeypatch, tmp_path):
    def solve(problem, **options):
        for notify in decorators.on_compile * 2:
            notify()
        return eafix.solve(problem, **options)

    monkeypatch.setattr(commands, "solve", solve)
    (tmp_path / "line.csv").write_text(LINE, "cp1252")
    _, out, err = run("solve line.csv --json")
    assert "Dépôt" in json.loads(out)["labels"]
    assert [line.split()[1] for line in err.splitlines()] == ["warning:", "5", "compiling"]
    assert not decorators.on_compile


def test_the_demo_needs_no_files(run):
    result = json.loads(run("demo --json")[1])
    assert result["cost"] == commands.tour().cost(result["permutation"])


@pytest.mark.parametrize(
    ("command", "text"),
    [("--help", "examples:"), ("solve --help", "--start Paris"), ("--version", eafix.__version__)],
)
def test_help_has_examples(capsys, command, text):
    with pytest.raises(SystemExit, match="0"):
        main(command.split())
    assert text in capsys.readouterr().out


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_reading_ends_quietly(run, monkeypatch, number):
    before = signal.getsignal(number)
    monkeypatch.setattr(commands, "read_with_notes", lambda *_, **__: signal.raise_signal(number))
    assert run("solve line.csv") == (128 + number, "", "")
    assert signal.getsignal(number) == before


@posix_only
@pytest.mark.parametrize("moment", ["just before", "during", "just after"])
@pytest.mark.parametrize(
    ("number", "reason"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")]
)
def test_a_signal_round_the_run_loses_no_result(run, monkeypatch, tmp_path, number, reason, moment):
    def signal_if(now):
        if now == moment:
            signal.raise_signal(number)

    def solve(problem, **options):
        signal_if("just before")
        options |= {"generations": 1 if moment == "just after" else 10**9, "preset": "edges"}
        result = eafix.solve(problem, callback=lambda _: signal_if("during"), **options)
        signal_if("just after")
        time.sleep(0.1)
        return result

    monkeypatch.setattr(commands, "solve", solve)
    status, out, _ = run("demo --json --output best.json")
    assert status == 128 + number
    assert json.loads(out)["stop_reason"] == ("generations" if moment == "just after" else reason)
    assert (tmp_path / "best.json").read_text() == out


@posix_only
def test_a_closed_pipe_and_an_ascii_terminal_give_no_traceback(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed_pipe:
        done = subprocess.run(
            [sys.executable, "-m", "eafix", "solve", "-", "--output", tmp_path / "route.tour"],
            input=LINE.encode(),
            stdout=closed_pipe,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONIOENCODING": "ascii"},
        )
    assert done.returncode == 0
    assert b"Error" not in done.stderr
    assert "Length = 14" in (tmp_path / "route.tour").read_text()


def test_the_time_on_changeovers_is_shown(run, tmp_path):
    (tmp_path / "j.csv").write_text("job,family,p,due\nA,Red,1,99\nB,Blue,1,99\nC,Red,1,99\n")
    (tmp_path / "c.csv").write_text("from,to,minutes\nRed,Blue,7\nBlue,Red,9\n")
    assert "set-ups   7 of changeovers\n" in run("solve j.csv --setups c.csv")[1]
    assert solved(run, "j.csv --setups c.csv")["changeover_time"] == 7
