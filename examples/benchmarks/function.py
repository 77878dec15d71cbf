"""FunctionProblem beside pymoo's permutation GA, on the same Python cost functions.

Neither solver is told anything about a problem but its size: `trait=` is left out.
"""

import numpy as np

import eafix
from common import data_file, gap, print_header, print_row, run_sections

SECONDS = 4
SEEDS = (1, 2, 3)
INSTANCES = [
    ("qaplib/sko72.dat", 1),
    ("qaplib/tai80b.dat", 1),
    ("flowshop/tai50_20.txt", 1),
    ("tardiness/wt100.txt", 11),
]


def python_cost(problem):
    """The cost as a user would write it, without any of eafix's kernels."""

    def assignment(order):
        return (problem.flow * problem.distance[order][:, order]).sum()

    def makespan(order):
        ends = [0] * problem.machines
        for job in order.tolist():
            ready = 0
            for machine, time in enumerate(times[job]):
                free = ends[machine]
                ready = ends[machine] = (ready if ready > free else free) + time
        return ends[-1]

    def tardiness(order):
        lateness = problem.processing[order].cumsum() - problem.due[order]
        return problem.weights[order] @ np.maximum(lateness, 0)

    if isinstance(problem, eafix.FlowShop):
        times = problem.times.tolist()
        return makespan
    return assignment if isinstance(problem, eafix.QAP) else tardiness


def pymoo_ga(size, cost, seed):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, order, out, *args, **kwargs):
            out["F"] = cost(order)

    algorithm = GA(
        pop_size=100,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
        eliminate_duplicates=True,
    )
    problem = Wrapped(n_var=size, n_obj=1, xl=0, xu=size - 1, vtype=int)
    return minimize(problem, algorithm, TimeBasedTermination(SECONDS), seed=seed).X


def eafix_auto(size, cost, seed):
    problem = eafix.FunctionProblem(size, cost)
    return eafix.solve(problem, time_limit=SECONDS, seed=seed, threads=1).permutation


SOLVERS = {"pymoo GA": pymoo_ga, "eafix": eafix_auto}


def gap_of(solver, name, instance):
    problem = eafix.read(data_file(name), instance=instance)
    found = [SOLVERS[solver](problem.size, python_cost(problem), seed) for seed in SEEDS]
    return np.mean([gap(problem.cost(permutation), name, instance) for permutation in found])


def peers():
    title = f"A Python cost function: % above the reference, {SECONDS} s, one thread"
    print_header(title, "instance", *SOLVERS)
    for name, instance in INSTANCES:
        print_row(f"{name} no. {instance}", *[gap_of(solver, name, instance) for solver in SOLVERS])


if __name__ == "__main__":
    run_sections(peers=peers)
