"""The default TSP solver beside LKH, fast-tsp and OR-Tools: one thread each, the same limit."""

import math
from pathlib import Path
from statistics import mean

import eafix
from common import data_file, gap, print_ablation, print_header, print_row, references, run_sections
from eafix.tsp import GrowingEAX, SweepPlanner
from paper import TABLE_1, TABLE_2
from tsp_peers import SEEDED, UNSEEDED, instance

SEEDS = (1, 2, 3)
SMALL = [f"tsplib/{name}.tsp" for name in TABLE_1 | TABLE_2 if name != "pr1002"]
MIDDLE = [
    f"tsplib/{name}.tsp"
    for name in "pr1002 pcb1173 d1291 fl1577 u2152 pr2392 pcb3038 fnl4461 rl5915".split()  # noqa: SIM905
]
LARGE = ["tsplib/usa13509.tsp"]
WATERLOO = "pia3056 fqm5087 tz6117 xsc6880 ar9152 ja9847 xmc10150"
IN_REGIONS = "harder/waterloo/sw24978.tsp"
HUGE = "tsplib/pla85900.tsp"


def trials(solver, name, seconds):
    """The gap and the time of each run. The slower solvers run once."""
    problem, found = eafix.read(data_file(name)), []
    for seed in SEEDS if solver == "eafix" else SEEDS[:1]:
        tour, took = (SEEDED | UNSEEDED)[solver](name, seconds, seed)
        found.append(
            (gap(problem.cost(tour), name) if len(tour) == problem.size else math.nan, took)
        )
        if len(tour) < problem.size:  # no other seed would get it through its preprocessing
            break
    return found


def compare(title, names, seconds, solvers):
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


def small():
    compare("The paper's instances below 1,000 cities", SMALL, 0.3, ["eafix", "LKH", *UNSEEDED])


def middle():
    compare("The middle set", MIDDLE, 1, [*SEEDED, *UNSEEDED])
    compare("The middle set", MIDDLE, 5, ["eafix", "LKH", "fast-tsp"])


def large():
    compare("Large instances", LARGE, 15, ["eafix", "LKH", "fast-tsp"])


def asymmetric():
    names = [name for name, _ in references() if name.endswith(".atsp")]
    compare("Asymmetric instances", names, 5, ["eafix", "LKH"])


def waterloo():
    names = [f"harder/waterloo/{stem}.tsp" for stem in WATERLOO.split()]
    compare("National and VLSI tours", names, 2.5, ["eafix"])


def cost(solver, name, seconds, seed):
    tour = SEEDED[solver](name, seconds, seed)[0]
    return instance(name).cost(tour) if len(tour) else math.nan


def families():
    print_header("Random families: % above eafix's own 5 s result", "family", "s", *SEEDED)
    for name, seconds in ("clusters", 0.5), ("asymmetric", 3), ("symmetric", 3), ("vectors", 3):
        solvers = [solver for solver in SEEDED if (solver, name) != ("LKH", "clusters")]
        costs = [cost(solver, name, seconds, 1) for solver in solvers]
        reference = cost("eafix", name, 5, 0)
        print_row(name, seconds, *(f"{100 * (found / reference - 1):.4f}" for found in costs))


def vary(title, variants, works):
    """`auto` with some parts replaced."""
    cases = (
        (Path(name).stem, instance(name), references()[name, 1], {"time_limit": seconds})
        for name, seconds in works
    )
    print_ablation(title, variants, cases)


class Tightening(eafix.FixingPolicy):
    def phi(self, generation):
        return min(0.9, 0.5 + 0.02 * generation)


def policies():
    variants = {"`auto`": {}, "Tightening": {"fixing": Tightening()}}
    variants |= {f"Φ = {phi}": {"fixing": eafix.ThresholdFixing(phi)} for phi in (0.6, 0.8, 1)}
    vary("A user's policy", variants, [(MIDDLE[5], 2), (IN_REGIONS, 5)])


def ablation():
    whole = {
        "`auto`": {},
        "no fixing": {"fixing": eafix.NoFixing()},
        "all fixed edges kept": {"sampler": GrowingEAX(first=eafix.GreedySampler(0.5, keep=1))},
        "no crossover": {"sampler": eafix.GreedySampler(0.5), "population": 20},
    }
    works = [(name, 1) for name in (MIDDLE[4], MIDDLE[7], MIDDLE[8], "harder/waterloo/pia3056.tsp")]
    vary("What consensus and crossover earn", whole, works)


def regions():
    planner = SweepPlanner()
    oldest = eafix.OldestRegion(planner.region_size)
    large = {
        "`auto`": {},
        "no fixing inside": {"fixing": eafix.NoFixing()},
        "no long edges or polish": {
            "local_search": eafix.ContractAndEvolve(planner.parts),
            "fixing": oldest,
        },
        "no regions": instance(MIDDLE[0]).preset(),
    }
    vary("What regions earn", large, [(IN_REGIONS, 5), (HUGE, 10)])


if __name__ == "__main__":
    for warm_up in (IN_REGIONS, "tsplib/ft53.atsp"):  # so that no timed run loads a kernel
        eafix.solve(eafix.read(data_file(warm_up)), time_limit=1)
    run_sections(
        small=small,
        middle=middle,
        large=large,
        asymmetric=asymmetric,
        waterloo=waterloo,
        families=families,
        policies=policies,
        ablation=ablation,
        regions=regions,
    )
