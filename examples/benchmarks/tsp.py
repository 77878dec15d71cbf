"""The default TSP solver beside LKH, fast-tsp and OR-Tools: one thread each, the same limit."""

import math
from pathlib import Path
from statistics import mean

import eafix
from common import data_file, gap, print_header, print_row, references, run_sections
from eafix.tsp.regions.effort import Effort
from paper import TABLE_1, TABLE_2
from tsp_peers import SEEDED, UNSEEDED

SEEDS = (1, 2, 3)
SMALL = [f"tsplib/{name}.tsp" for name in TABLE_1 | TABLE_2 if name != "pr1002"]
MIDDLE = [
    f"tsplib/{name}.tsp"
    for name in "pr1002 pcb1173 d1291 fl1577 u2152 pr2392 pcb3038 fnl4461 rl5915".split()  # noqa: SIM905
]
LARGE = ["tsplib/usa13509.tsp", "tsplib/d18512.tsp"]
HUGE = "tsplib/pla85900.tsp"
FIGURE = Path(__file__).parents[2] / "docs" / "images" / "gap-against-time.png"


def trials(solver, name, seconds):
    """The gap and the time of each run. A solver that takes no seed runs once."""
    problem, found = eafix.read(data_file(name)), []
    for seed in SEEDS if solver in SEEDED else SEEDS[:1]:
        tour, took = (SEEDED | UNSEEDED)[solver](name, seconds, seed)
        found.append(
            (gap(problem.cost(tour), name) if len(tour) == problem.size else math.nan, took)
        )
        if len(tour) < problem.size:  # no other seed would get it through its preprocessing
            break
    return found


def compare(title, names, seconds, solvers):
    """Print a row for each instance, and return each solver's mean gap."""
    print_header(
        f"{title}, {seconds} s: % above the optimum (longest run, s)", "instance", *solvers
    )
    runs = {solver: [] for solver in solvers}
    for name in names:
        cells = []
        for solver in solvers:
            runs[solver] += (found := trials(solver, name, seconds))
            gaps, times = zip(*found, strict=True)
            cells.append(f"{mean(gaps):.3f} ({max(times):.2f})".replace("nan", "no tour"))
        print_row(Path(name).stem, *cells)
    toured = {solver: [g for g, _ in found if not math.isnan(g)] for solver, found in runs.items()}
    gaps = {solver: mean(found or [math.nan]) for solver, found in toured.items()}
    print_row("**mean** of the tours", *(f"{g:.4f}".replace("nan", "") for g in gaps.values()))
    print_row("optimal runs", *(f"{sum(g <= 0 for g, _ in r)}/{len(r)}" for r in runs.values()))
    return gaps


def small():
    compare("The paper's instances below 1,000 cities", SMALL, 0.3, [*SEEDED, *UNSEEDED])


def middle():
    solvers = [*SEEDED, *UNSEEDED]
    plot({seconds: compare("The middle set", MIDDLE, seconds, solvers) for seconds in (1, 3, 10)})


def plot(means):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.subplots()
    for solver in [*SEEDED, *UNSEEDED]:
        axes.loglog(list(means), [gaps[solver] for gaps in means.values()], "o-", label=solver)
    axes.set(xlabel="time limit, s", ylabel="% above the optimum, mean of the tours")
    axes.set_title("Nine instances of 1,002 to 5,915 cities, one thread")
    axes.set_xticks(list(means), [str(seconds) for seconds in means])
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(FIGURE, dpi=110)


def large():
    compare("Large instances", LARGE, 30, [*SEEDED, "fast-tsp"])


def asymmetric():
    names = [name for name, _ in references() if name.endswith(".atsp")]
    compare("Asymmetric instances", names, 5, list(SEEDED))


def ablation():
    def whole(fixing):
        """One population on the whole instance; it restarts around the fixed set."""
        search, sampler = eafix.LinKernighan(depth=2), eafix.EAXSampler(rounds=16)
        return {"local_search": search, "sampler": sampler, "fixing": fixing, "population": 30}

    def regions_alone(**inner):
        """Without the long edges and the polish, and with some inner parts changed."""
        effort = Effort()
        search = eafix.ContractAndEvolve(lambda run: effort.parts(run) | inner)
        return {"local_search": search, "fixing": eafix.OldestRegion(effort.region_size)}

    no_eax = {"sampler": eafix.GreedySampler(), "fixing": eafix.ThresholdFixing()}
    variants = {
        "EAX, no fixing": whole(eafix.NoFixing()),
        "EAX, consensus fixing": whole(eafix.ThresholdFixing(phi=1)),
        "regions, consensus, no EAX": regions_alone(**no_eax),
        "regions, EAX": regions_alone(),
        "`auto`": {},
    }
    print_header("What each part earns: % above the optimum, one seed", "instance", *variants)
    works = [(MIDDLE[1], 1), (MIDDLE[3], 1), (MIDDLE[7], 2), (LARGE[0], 5), (HUGE, 10)]
    for name, seconds in works:
        gaps = []
        for parts in variants.values():
            problem = eafix.read(data_file(name))
            evolver = eafix.Evolver(problem, **problem.preset(limits=eafix.Limits(seconds)) | parts)
            gaps.append(gap(evolver.run(time_limit=seconds, seed=1, threads=1).cost, name))
        print_row(f"{Path(name).stem}, {seconds} s", *gaps)


if __name__ == "__main__":
    for warm_up in (LARGE[0], "tsplib/ft53.atsp"):  # so that no timed run loads a kernel
        eafix.solve(eafix.read(data_file(warm_up)), time_limit=1)
    run_sections(small=small, middle=middle, large=large, asymmetric=asymmetric, ablation=ablation)
