"""What cooperating earns, and what ranks send each other."""

import json
import math
import pickle
import sys
import time
from statistics import mean

import numpy as np

import eafix
from common import data_file, gap, print_header, print_row, run_sections, under_mpi

SETS = {
    "flow shop": [f"flowshop/tai{size}.txt" for size in ("50_10", "50_20", "100_20", "200_20")],
}
WORKS = {  # file, preset, generations
    "pr439, edges": ("tsplib/pr439.tsp", "edges", 6),
    "fnl4461, auto": ("tsplib/fnl4461.tsp", "auto", 2),
    "usa13509, auto": ("tsplib/usa13509.tsp", "auto", 3),
    "tai50a, auto": ("qaplib/tai50a.dat", "auto", 6),
}
LATENCY, BANDWIDTH = 50e-6, 1e9  # assumed for a cluster, pickling included: seconds, bytes a second


def mean_gap(kind, model):
    gaps = []
    for name in SETS[kind]:
        for seed in range(1, 6):
            problem = eafix.read(data_file(name), instance=1)
            result = eafix.solve(problem, time_limit=2, seed=seed, threads=1, topology=model)
            gaps.append(gap(result.cost, name))
    return mean(gaps)


def models():
    names = "independent", "cooperative"
    print_header("Two ranks, 2 s, five seeds: mean % above the reference", "set", *names)
    for kind in SETS:
        print_row(kind, *(under_mpi(2, __file__, "--rank", "gap", kind, name) for name in names))


class Metered(eafix.Cooperative):
    """Notes each collective: the bytes of its merged value, and this rank's seconds merging."""

    def __init__(self):
        super().__init__()
        self.log = []

    def combine(self, value, merge):
        seconds = 0

        def timed(first, second):
            nonlocal seconds
            seconds -= time.thread_time()  # not the wall clock: there are more ranks than cores
            merged = merge(first, second)
            seconds += time.thread_time()
            return merged

        merged = super().combine(value, timed)
        self.log.append((1, len(pickle.dumps(merged)), seconds))
        return merged


def generation(work):
    """Collectives, bytes, seconds for one level of merges, and seconds in all; after the first."""
    (name, preset, generations), topology, marks = WORKS[work], Metered(), []
    history = eafix.solve(
        eafix.read(data_file(name)),
        preset=preset,
        generations=generations,
        seed=1,
        threads=1,
        topology=topology,
        callback=lambda _: marks.append(len(topology.log)),
    ).history
    count, size, merging = np.sum(topology.log[marks[0] : marks[-1]], axis=0)
    levels = math.ceil(math.log2(topology.size))  # rank 0 merges once on each
    totals = count, size, merging / levels, history[-1].seconds - history[0].seconds
    return [total / (generations - 1) for total in totals]


def efficiency(ranks, count, size, merging, seconds):
    """A model: a collective passes three times through the tree, and its value twice."""
    level = 3 * count * LATENCY + 2 * size / BANDWIDTH + merging
    return seconds / (seconds + math.log2(ranks) * level)


def traffic():
    print_header("A generation: collectives, kB, ms for a level of merges", "ranks", *WORKS)
    found = {}
    for ranks in (2, 3, 6, 13):
        found[ranks] = [under_mpi(ranks, __file__, "--rank", "generation", w) for w in WORKS]
        print_row(ranks, *(f"{c:.0f}, {b / 1e3:.0f}, {m * 1e3:.2f}" for c, b, m, _ in found[ranks]))
    seconds = [row[-1] for row in found[2]]  # with a core for each rank
    print_row("ms a generation", *(round(1e3 * each) for each in seconds))
    for ranks in (64, 1024):
        shares = [efficiency(ranks, *r[:3], s) for r, s in zip(found[13], seconds, strict=True)]
        print_row(f"model, {ranks}", *(f"{share:.0%}" for share in shares))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        answer = {"gap": mean_gap, "generation": generation}[sys.argv[2]](*sys.argv[3:])
        eafix.Cooperative().once(lambda: print(json.dumps(answer)))
    else:
        run_sections(models=models, traffic=traffic)
