"""What cooperating earns, and what ranks send each other."""

import json
import math
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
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
    "sw24978, auto": ("harder/waterloo/sw24978.tsp", "auto", 3),
    "tai50a, auto": ("qaplib/tai50a.dat", "auto", 6),
}
TOURS = "tsplib/fnl4461.tsp", "tsplib/rl5915.tsp", "harder/waterloo/fqm5087.tsp"
SEEDS = [int(seed) for seed in os.environ.get("EAFIX_SEEDS", "1,2,3").split(",")]
ASSUMED_LINK = 50e-6, 1e9  # of a cluster, pickling included: latency in seconds, bytes a second
RATES = "1gbit", "100mbit"
OVER_TCP = {"MPIR_CVAR_NOLOCAL": "1", "MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp"}  # MPICH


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


def efficiency(ranks, latency, bandwidth, count, size, merging, seconds):
    """A model: a collective passes three times through the tree, and its value twice."""
    level = 3 * count * latency + 2 * size / bandwidth + merging
    return seconds / (seconds + math.log2(ranks) * level)


def traffic():
    print_header("A generation: collectives, kB, ms for a level of merges", "ranks", *WORKS)
    found = {}
    for ranks in (2, 3, 6, 13):
        found[ranks] = [under_mpi(ranks, __file__, "--rank", "generation", w) for w in WORKS]
        print_row(ranks, *(f"{c:.0f}, {b / 1e3:.0f}, {m * 1e3:.2f}" for c, b, m, _ in found[ranks]))
    seconds = [row[-1] for row in found[2]]  # with a core for each rank
    print_row("ms a generation", *(round(1e3 * each) for each in seconds))
    links = {"assumed": ASSUMED_LINK} | {rate: on_a_link(rate, "speed") for rate in RATES}
    for name, link in links.items():
        for ranks in (64, 1024):
            works = zip(found[13], seconds, strict=True)
            shares = [efficiency(ranks, *link, *row[:3], each) for row, each in works]
            label = f"model, {ranks}, {name}: {link[0] * 1e6:.0f} µs, {link[1] / 1e6:.0f} MB/s"
            print_row(label, *(f"{share:.0%}" for share in shares))


def on_a_link(rate, *work):
    """Two ranks over TCP, on the loopback of a network namespace whose rate is limited.

    Needs Linux, root, iproute2 and MPICH. Both directions share the rate.
    """
    shape = f"tc qdisc add dev lo root tbf rate {rate} burst 256k latency 100ms"
    shell = ["sh", "-c", f'ip link set lo up mtu 9000 && {shape} && exec "$@"', "sh"]
    command = ["unshare", "--net", *shell, sys.executable, __file__, "--two-ranks", *work]
    done = subprocess.run(command, env=os.environ | OVER_TCP, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def link_speed():
    """The latency and bandwidth with which `efficiency` gives the times of two collectives."""
    topology, size, seconds = eafix.Cooperative(), 2_000_000, []
    for value, repeats in ((b"", 10), (b"", 500), (bytes(size), 5)):  # the first only connects
        began = time.perf_counter()
        for _ in range(repeats):
            topology.combine(value, max)
        seconds.append((time.perf_counter() - began) / repeats)
    return seconds[1] / 3, 2 * size / (seconds[2] - seconds[1])


def bytes_on_loopback():
    lines = Path("/proc/net/dev").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.split()[0] == "lo:")


def tour_runs(name, topology="serial", seconds=3):
    """The mean gap of a run for each seed, and the most MB that one sent, headers included."""
    problem, gaps, sent = eafix.read(data_file(name)), [], []
    eafix.solve(problem, generations=2, threads=1, topology=topology)  # loads the kernels
    for seed in SEEDS:
        problem, before = eafix.read(data_file(name)), bytes_on_loopback()
        options = {"time_limit": float(seconds), "threads": 1, "topology": topology}
        result = eafix.solve(problem, seed=seed, **options)
        gaps.append(gap(result.cost, name))
        sent.append((bytes_on_loopback() - before) / 1e6)
    return mean(gaps), max(sent)


def link():
    columns = [f"two ranks, {rate}" for rate in RATES]
    print_header("3 s: mean gap (most MB sent)", "instance", "one process", *columns)
    for name in TOURS:
        found = [on_a_link(rate, "tours", name, "cooperative") for rate in RATES]
        cells = [f"{mean_gap:.4f} ({megabytes:.1f})" for mean_gap, megabytes in found]
        print_row(Path(name).stem, f"{tour_runs(name)[0]:.4f}", *cells)


def pair():
    columns = "T, s", "one process, 1.7 T", "two ranks, T"
    print_header("A second rank: mean % above the optimum", "instance", *columns)
    for name, seconds in (*((name, 3) for name in TOURS), ("tsplib/usa13509.tsp", 10)):
        alone = tour_runs(name, "serial", 1.7 * seconds)[0]
        together = under_mpi(2, __file__, "--rank", "tours", name, "cooperative", seconds)[0]
        print_row(Path(name).stem, seconds, f"{alone:.4f}", f"{together:.4f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        works = {"gap": mean_gap, "generation": generation, "speed": link_speed, "tours": tour_runs}
        answer = works[sys.argv[2]](*sys.argv[3:])
        eafix.Cooperative().once(lambda: print(json.dumps(answer)))
    elif sys.argv[1:2] == ["--two-ranks"]:
        print(json.dumps(under_mpi(2, __file__, "--rank", *sys.argv[2:])))
    else:
        run_sections(models=models, traffic=traffic, link=link, pair=pair)
