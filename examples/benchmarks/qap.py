"""The QAP: beside scipy's FAQ, on QAPLIB, on structured instances, and what its parts earn.

Every run of eafix has one thread and ends early if it reaches the reference.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for scipy too

import functools
import json
import sys
import time

import numpy as np
from scipy.optimize import quadratic_assignment

import eafix
from common import (
    data_file,
    print_ablation,
    print_header,
    print_row,
    references,
    released,
    run_sections,
    under_mpi,
)

SEEDS = range(1, 6)
FOUR = ["tai50a", "sko72", "tai80b", "sko100a"]
# No optimum is known for these two: this is what release 689f620 reaches in 60 s.
MARKS = {"tai343e01": 137450, "tai729e01": 476204}
STRUCTURED = {
    **dict.fromkeys(["dre72", "dre110", "dre132"], 10),
    **{"mesh 16": 4, "mesh 32": 20, "graphs 300": 10, "graphs 1000": 10},
    **dict.fromkeys(MARKS, 5),
}


@functools.cache
def instance(name):
    """A problem and its reference: a published one, or one made here, such as "mesh 16"."""
    kind, _, size = name.partition(" ")
    if size:
        return generated(kind, int(size), np.random.default_rng(0))
    file = f"qaplib/{name}.dat"
    if not data_file(file).exists():
        file = f"harder/qap/{name}.dat"
    return eafix.read(data_file(file)), MARKS.get(name) or references()[file, 1]


def generated(kind, size, rng):
    """Isomorphic random graphs, a mesh on its grid, or a rough mesh. The reference is planted."""
    if kind == "graphs":
        links = np.triu(rng.random((size, size)) < 2 * np.log(size) / size, 1)
        distance = (links | links.T).astype(int)
        flow = -distance
    else:
        sites = np.indices((size, size)).reshape(2, -1).T
        distance = np.abs(sites[:, None] - sites).sum(axis=2)
        near, far = (0.75, 0.1) if kind == "rough" else (1, 0)  # the chances of a link
        links = np.triu(rng.random(distance.shape) < near * (distance == 1) + far * (distance == 2))
        flow = (links | links.T).astype(int)
    order = rng.permutation(len(flow))
    return eafix.QAP(flow[np.ix_(order, order)], distance), int((flow * distance).sum())


def above(cost, name):
    reference = instance(name)[1]
    return 100 * (cost - reference) / (abs(reference) or 1)


def run(name, seconds, seed=1, **changes):
    """The gap and the seconds taken, for `auto` with some of its parts changed."""
    problem, reference = instance(name)
    parts = problem.preset("auto", eafix.Limits(time_limit=seconds)) | changes
    result = eafix.Evolver(problem, **parts).run(
        time_limit=seconds, target=None if name in MARKS else reference, seed=seed, threads=1
    )
    return above(problem.cost(result.permutation), name), result.seconds


def mean_gap(name, seconds, **changes):
    return np.mean([run(name, seconds, seed, **changes)[0] for seed in SEEDS])


def restarted_faq(name, seconds):
    """The gap of the best of as many random starts as begin within the time."""
    problem, rng = instance(name)[0], np.random.default_rng(1)
    flow, distance = problem.flow.astype(float), problem.distance.astype(float)
    best, deadline = np.inf, time.perf_counter() + seconds
    while time.perf_counter() < deadline:
        found = quadratic_assignment(flow, distance, options={"P0": "randomized", "rng": rng})
        best = min(best, problem.cost(found.col_ind))
    return above(best, name)


def table(title, names, **columns):
    print_header(title, "instance", *(heading.replace("_", " ") for heading in columns))
    rows = []
    for name in names:
        rows.append([measure(name) for measure in columns.values()])
        print_row(name, *rows[-1])
    print_row("mean", *np.mean(rows, axis=0))


def peers():
    table(
        "QAP: % above the reference, 4 s each",
        FOUR,
        scipy_FAQ_restarted=lambda name: restarted_faq(name, 4),
        auto=lambda name: run(name, 4)[0],
    )


def published():
    return sorted(data_file(name).stem for name, _ in references() if name.startswith("qaplib/"))


def library():
    print_header("QAPLIB, up to 5 s each: those that miss the reference", "instance", "% above")
    gaps = []
    for name in published():
        gaps.append(run(name, 5)[0])
        if gaps[-1] > 0:
            print_row(name, gaps[-1])
    print_row(f"mean of all {len(gaps)}", np.mean(gaps))
    print_row("at the reference", sum(gap <= 0 for gap in gaps))


def structured():
    columns = "instance", "limit", "release", "auto", "seconds taken"
    print_header("Structured QAPs: % above the reference", *columns)
    for name, seconds in STRUCTURED.items():
        before = released(__file__, "--run", name, seconds)
        print_row(name, seconds, before[0] if before else "", *run(name, seconds))


def matching():
    """The first relaxation fails now and then, and then has to be tried again."""
    columns = "seed", "pairs matched, of 16", "worst % short", "most seconds"
    print_header("Isomorphic random graphs of 400 nodes, up to 10 s", *columns)
    pairs = [generated("graphs", 400, np.random.default_rng(pair)) for pair in range(16)]
    for seed in range(3):
        rows = []
        for problem, best in pairs:
            result = eafix.solve(problem, time_limit=10, target=best, seed=seed, threads=1)
            rows.append((100 * (1 - result.cost / best), result.seconds))
        short, seconds = np.transpose(rows)
        print_row(seed, (short == 0).sum(), short.max(), seconds.max())


def vary(title, variants, names, seconds):
    """`auto` with some parts replaced. A mark can be beaten, so it ends no run."""
    options = {name: {"target": None} if name in MARKS else {} for name in names}
    cases = ((name, *instance(name), {"time_limit": seconds} | options[name]) for name in names)
    print_ablation(title, {"auto": {}} | variants, cases)


def policies():
    variants = {f"Φ = {phi}": {"fixing": eafix.ThresholdFixing(phi)} for phi in (0.6, 0.8, 1)}
    variants["tightening"] = {"fixing": eafix.ThresholdFixing(lambda i: min(0.9, 0.5 + 0.02 * i))}
    vary("A user's policy", variants, ["sko100a"], 2)


def ablation():
    """With one survivor there is no mate, so every start is drawn afresh."""
    nothing, alone = {"fixing": eafix.NoFixing()}, {"survival": eafix.EliteSurvival(1)}
    variants = {"no fixing": nothing, "and one survivor": nothing | alone}
    vary("What the votes earn", variants, ["sko100a", "tai100b", "rough 20", "tai343e01"], 1.5)


def parts():
    """One part at a time gives way to the plain one."""
    breeding = {"sampler": eafix.SharedWithMate(inherit=1, free=0.2), "trait": eafix.Positions()}
    search = {"local_search": eafix.TabuSearch(0.5, rounds=3, tenure=(1, 4), kick=0.3)}
    names = ["dre132", "mesh 16", "rough 20", "graphs 300", "tai343e01"]
    vary(
        "What starts and searches earn", {"random starts": breeding, "plain tabu": search}, names, 3
    )


def ranks():
    table(
        "Two ranks, 2 s, five seeds: % above the reference",
        [*FOUR, "tai150b", "tai343e01"],
        independent=lambda name: under_mpi(2, __file__, "--rank", name, "Independent"),
        cooperative=lambda name: under_mpi(2, __file__, "--rank", name, "Cooperative"),
    )


def bounds():
    print_header("The Gilmore-Lawler bound", "instance", "% below the reference")
    for name in *FOUR, "dre132", "mesh 32", "graphs 1000":
        result = eafix.solve(instance(name)[0], generations=1, bound=True, threads=1)
        print_row(name, abs(above(result.lower_bound, name)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        print(json.dumps(run(sys.argv[2], float(sys.argv[3]))))
    elif sys.argv[1:2] == ["--rank"]:
        topology = getattr(eafix, sys.argv[3])()
        answer = mean_gap(sys.argv[2], 2, topology=topology)
        topology.once(lambda: print(json.dumps(answer)))
    else:
        sections = peers, library, structured, matching, policies, ablation, parts, ranks, bounds
        run_sections(**{section.__name__: section for section in sections})
