"""The search for few calls, beside two simple searches, pymoo's genetic algorithm and Optuna.

The folder "own" beside EAFIX_DATA has the problems and the simple searches (few_calls.py). A ratio
is a search's mean gap to the reference over that of the better simple search, and a score is the
geometric mean of the ratios. `--set sampler._BOLDNESS=2` tries another value of a constant, and
`--seeds 0:4` other seeds: the constants were chosen on seeds below 100.
"""

import ast
import functools
import importlib
import importlib.util
import resource
import sys
import time

import numba
import numpy as np

import eafix
import few_calls_costs
from common import data_file, print_header, print_row, run_sections

_spec = importlib.util.spec_from_file_location(
    "given", data_file("harder/").with_name("own") / "few_calls.py"
)
given = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(given)

SEEDS = range(100, 110)
LEAST_RATIO = 0.02  # so that reaching one reference does not decide a score
FOUR = ("N-p40-03", "wt50", "kra30b", "bays29")  # of four kinds, for what takes long


def ours(cost, size, calls, seed, **options):
    problem = eafix.FunctionProblem(size, cost)
    return eafix.solve(problem, evaluations=calls, seed=seed, progress=False, **options).cost


def annealing(cost, size, calls, seed):
    return ours(cost, size, calls, seed, **eafix.FunctionProblem(size, cost).preset())


def eight_at_a_time(cost, size, calls, seed):
    study = eafix.Study(size, evaluations=calls, seed=seed)
    for _ in range(calls // 8):
        for order in study.ask(8):
            study.tell(order, cost(order))
    return study.result().cost


def pymoo_ga(cost, size, calls, seed):
    """As pymoo's manual has it for permutations, with a population that suits few calls."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    costs = []
    problem = FunctionalProblem(size, lambda o: costs.append(cost(o.astype(int))) or costs[-1])
    operators = {"crossover": OrderCrossover(), "mutation": InversionMutation()}
    algorithm = GA(20, sampling=PermutationRandomSampling(), **operators)
    minimize(problem, algorithm, ("n_eval", calls), seed=seed)
    return min(costs[:calls])


def optuna_tpe(cost, size, calls, seed):
    """Optuna has no permutations, so its default sampler draws a key to sort each element by."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    names = list(map(str, range(size)))
    study.optimize(lambda t: cost(np.argsort([t.suggest_float(n, 0, 1) for n in names])), calls)
    return study.best_value


def mean_gap(search, case, calls, seeds=None):
    """A run that finds nothing feasible is left out for the simple searches only."""
    _, size, cost, reference = case
    costs = np.array([search(cost, size, calls, seed) for seed in seeds or SEEDS], float)
    return given.gap(costs[np.isfinite(costs)] if search in given.RIVALS else costs, reference)


def score(ratios):
    return np.exp(np.log(np.maximum(ratios, LEAST_RATIO)).mean(axis=0))


def print_ratios(title, cases, calls, searches, seeds=None):
    print_header(f"{title}, {calls} calls", "Problem", "n", "Simple search's gap, %", *searches)
    ratios = []
    for case in cases:
        simple = min(mean_gap(rival, case, calls) for rival in given.RIVALS)
        ratios.append([mean_gap(each, case, calls, seeds) / simple for each in searches.values()])
        print_row(*case[:2], simple, *ratios[-1])
    print_row("Score", "", "", *score(ratios))


def small():
    unfixed = functools.partial(ours, fixing=eafix.NoFixing())
    searches = {"eafix": ours, "NoFixing": unfixed, "Eight at a time": eight_at_a_time}
    print_ratios("small()", given.small(), 400, searches)


def hundred():
    print_ratios("small()", given.small(), 100, {"eafix": ours})


def large():
    print_ratios("large()", given.large(), 1500, {"eafix": ours})


def peers():
    for calls in (100, 400):
        print_ratios("small()", given.small(), calls, {"pymoo": pymoo_ga})
        # Optuna thinks for tens of milliseconds a call, and more as the log grows.
        print_ratios("small(), one seed", given.small(), calls, {"Optuna": optuna_tpe}, SEEDS[:1])


def best_found(size, cost):
    return eafix.solve(eafix.FunctionProblem(size, cost), generations=5, seed=0, progress=False)


def other_kinds(makers):
    """The reference is the best of a long annealing."""
    for maker in makers:
        size, cost = maker(np.random.default_rng(1))
        yield maker.__name__, size, cost, best_found(size, cost).cost


def tuned():
    print_ratios("Other kinds", other_kinds(few_calls_costs.TUNED), 400, {"eafix": ours})


def held_out():
    print_ratios("Kinds held out", other_kinds(few_calls_costs.HELD_OUT), 400, {"eafix": ours})


def random_move(order, rng, kinds=3):
    """A swap, an insertion or, of three kinds, a reversal."""
    (first, second), kind = rng.choice(len(order), 2, replace=False), rng.integers(kinds)
    trial, stretch = order.copy(), slice(min(first, second), max(first, second) + 1)
    if kind == 0:
        trial[[first, second]] = order[[second, first]]
    elif kind == 2:
        trial[stretch] = order[stretch][::-1]
    return given.moved(order, first, second) if kind == 1 else trial


def climb(cost, order, calls, rng, repeats=1):
    """Returns its last order. It prices each order so many times, and compares the means."""
    least = np.mean([cost(order) for _ in range(repeats)])
    for _ in range(calls // repeats - 1):
        trial = random_move(order, rng)
        if (mean := np.mean([cost(trial) for _ in range(repeats)])) <= least:
            order, least = trial, mean
    return order


def best_orders():
    for name in given.ORDERINGS:
        numbers = np.array((given.HERE / "linear_ordering" / name).read_text().split(), np.int64)
        weight = numbers[1:].reshape(numbers[0], -1)
        cost = numba.njit(lambda order: np.tril(weight[order][:, order]).sum())  # noqa: B023
        yield best_found(len(weight), cost).permutation
    for file, instance in given.FILES:
        problem = eafix.read(data_file(file), instance=instance if file.endswith("txt") else None)
        yield eafix.solve(problem, time_limit=0.5, seed=0, progress=False).permutation


def given_start():
    title = "From four random swaps or insertions off the best known order, 200 calls"
    print_header(title, "Problem", "A climb's gap, %", "eafix")
    ratios = []
    for (name, size, cost, _), best in zip(given.small(), best_orders(), strict=True):
        costs = []
        for seed in SEEDS:
            rng, start = np.random.default_rng(seed), best
            for _ in range(4):
                start = random_move(start, rng, kinds=2)
            costs.append(
                [cost(climb(cost, start, 200, rng)), ours(cost, size, 200, seed, initial=start)]
            )
        climbed, found = (given.gap(column, cost(best)) for column in np.transpose(costs))
        ratios.append(found / climbed)
        print_row(name, climbed, ratios[-1])
    print_row("Score", "", score(ratios))


def with_noise(cost, deviation, rng):
    return lambda order: cost(order) + deviation * rng.normal()


def noise():
    title = "Noise as a share of the spread of random orders' costs, 400 calls"
    print_header(title, "Noise", *FOUR, "Score", "Mean error", "Spread of errors")
    for level in (0.03, 0.1, 0.3):
        ratios, errors = [], []
        for _, size, cost, reference in (case for case in given.small() if case[0] in FOUR):
            rng, costs = np.random.default_rng(SEEDS[0]), []
            spread = np.std([cost(rng.permutation(size)) for _ in range(200)])
            noisy = with_noise(cost, level * spread, rng)
            for seed in SEEDS:
                problem = eafix.FunctionProblem(size, noisy, noisy=True)
                result = eafix.solve(problem, evaluations=400, seed=seed, progress=False)
                errors.append((result.cost - cost(result.permutation)) / result.standard_error)
                climbed = [climb(noisy, rng.permutation(size), 400, rng, k) for k in (1, 2, 4, 8)]
                costs.append(list(map(cost, [result.permutation, *climbed])))
            found, *rivals = (given.gap(column, reference) for column in np.transpose(costs))
            ratios.append(found / min(rivals))
        print_row(level, *ratios, score(ratios), np.mean(errors), np.std(errors))


def budgets():
    cases = [case for case in given.small() if case[0] in ("tai20_10", "kra30b")]
    title = "Gap in %, and with the annealing alone, three seeds"
    print_header(title, "Calls", *(case[0] for case in cases))
    for calls in (50, 400, 2000, 4000, 10_000, 100_000):
        gaps = [[mean_gap(s, case, calls, SEEDS[:3]) for s in (ours, annealing)] for case in cases]
        print_row(calls, *(f"{both:.1f} ({alone:.1f})" for both, alone in gaps))


def own_time():
    """Run it in a process of its own, for the sake of the peak memory."""
    print_header("A tour's cost", "n", "Calls", "ms a call", "In the last tenth", "Peak MB so far")
    for size, calls in (20, 50), (20, 400), (50, 400), (100, 400), (100, 10_000), (1000, 400):
        points, clock = np.random.default_rng(0).random((size, 2)) @ [1, 1j], []
        study = eafix.Study(size, evaluations=calls, seed=0)
        for _ in range(calls):
            clock.append(time.process_time() * 1000)
            order = study.ask()
            study.tell(order, abs(np.diff(points[order])).sum())
        each, peak = np.diff(clock), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        if calls > 50:  # the first row loads the kernels
            print_row(size, calls, each.mean(), each[-calls // 10 :].mean(), peak)


if __name__ == "__main__":
    while len(sys.argv) > 2 and sys.argv[1] in ("--set", "--seeds"):
        option, value = sys.argv.pop(1), sys.argv.pop(1)
        if option == "--seeds":
            SEEDS = range(*map(int, value.split(":")))
        else:
            module, name, value = value.replace(".", "=", 1).split("=")
            module = importlib.import_module(f"eafix.parts.surrogate.{module}")
            setattr(module, name, ast.literal_eval(value))
    sections = small, hundred, large, tuned, held_out, given_start, noise, budgets, peers, own_time
    run_sections(**{section.__name__: section for section in sections})
