import json

import pytest

import eafix
from launching import TESTS, answers, command, launch, script
from tours import is_permutation, random_tsp

EXAMPLE = TESTS.parent / "examples" / "tsp_mpi.py"

TRACE = """
def trace(preset, population, topology=None):
    problem, seen = random_tsp(60), []
    parts = problem.preset(preset) | {"population": population}
    def note(p):
        fixed = [array.tolist() for array in (p.fixed.features, p.fixed.alpha, p.fixed.age)]
        seen.append([p.best_cost, round(p.mean_cost, 9), p.permutation.tolist(), fixed])
    eafix.Evolver(problem, topology=topology, **parts).run(generations=8, seed=5, callback=note)
    return seen
"""


@pytest.mark.parametrize("ranks", [1, 2, 3, 13])
def test_cooperative_ranks_equal_one_process_with_the_joined_population(
    ranks, shared_ranks, tmp_path
):
    scope = {"eafix": eafix, "random_tsp": random_tsp}
    exec(TRACE, scope)
    alone = [scope["trace"](preset, 6 * ranks) for preset in ("paper", "edges")]
    body = TRACE + "answer = [trace(p, 6, eafix.Cooperative()) for p in ('paper', 'edges')]"
    found = shared_ranks.answers(ranks, body) if ranks in (2, 3) else answers(ranks, tmp_path, body)
    assert found == [alone] * ranks


def test_independent_ranks_have_their_own_thresholds_and_return_the_best(shared_ranks):
    found = shared_ranks.answers(3, """
        class Noting(eafix.TwoOpt):
            def improve(self, run, starts, fixed):
                minima = super().improve(run, starts, fixed)
                own.append(minima.costs.min())
                return minima
        own, topology = [], eafix.Independent()
        parts = dict(local_search=Noting(), topology=topology, population=4)
        result = eafix.Evolver(random_tsp(90), **parts).run(generations=3)
        given = eafix.Independent(phi=[0.5, 0.7, 0.9]).thresholds(0.6, 0.15)[0]
        answer = [result.cost, result.seed, min(own), *topology.thresholds(0.6, 0.15), given]
    """)  # fmt: skip
    costs, seeds, own, phis, gammas, given = zip(*found, strict=True)
    assert costs == pytest.approx([min(own)] * 3)
    assert len(set(seeds)) == 1
    assert len(set(own)) == len(set(phis)) == len(set(gammas)) == 3
    assert (phis[0], gammas[0], given) == (0.6, 0.15, (0.5, 0.7, 0.9))


def test_a_policy_that_fixes_other_features_on_each_rank_is_warned_of_once(shared_ranks):
    found = shared_ranks.answers(2, """
        import operator, warnings
        class OwnBest(eafix.FixingPolicy):
            def voters(self, run):
                return [run.minima]
            def update(self, run, fixed, votes):
                minima = min(self.voters(run), key=lambda minima: minima.costs.min())
                edges = run.trait.features(minima.permutations)[minima.costs.argmin(), :30]
                return eafix.FixedSet(edges, np.ones(30), np.ones(30, int))
        class SharedBest(OwnBest):
            def voters(self, run):
                return run.share([run.minima], operator.add)
        class OnPurpose(OwnBest):
            may_differ_by_rank = True
        class Nothing(eafix.FixingPolicy):
            def update(self, run, fixed, votes):
                return fixed
        answer, problem = [], random_tsp(90)
        cases = [(policy(), "cooperative") for policy in (OwnBest, SharedBest, OnPurpose, Nothing)]
        for policy, topology in [*cases, (OwnBest(), "independent")]:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                parts = dict(fixing=policy, topology=topology, population=4)
                eafix.solve(problem, preset="edges", generations=4, seed=1, **parts)
            answer.append([str(warning.message).split(".")[0] for warning in caught])
    """)  # fmt: skip
    differing = "OwnBest fixed different features on cooperating ranks in generation 1"
    assert found[0] == [[differing], [], [], ["Nothing fixed nothing in the whole run"], []]
    assert found[1] == [[]] * 5


def test_auto_cooperates_on_every_problem(shared_ranks):
    found = shared_ranks.answers(3, """
        rng = np.random.default_rng(0)
        numbers = lambda *shape: rng.integers(1, 50, shape)
        problems = [
            random_tsp(9),
            random_tsp(300),
            eafix.QAP(numbers(14, 14), numbers(14, 14)),
            eafix.FlowShop(numbers(14, 4)),
            eafix.WeightedTardiness(numbers(14), numbers(14), numbers(14)),
            eafix.FunctionProblem(9, lambda p: float(abs(np.diff(p)).sum())),
        ]
        answer = []
        for problem in problems:
            for limit in ({"generations": 3}, {"time_limit": 0.1}):
                result = eafix.solve(problem, topology="cooperative", **limit)
                assert result.cost == problem.cost(result.permutation)
                answer.append([result.permutation.tolist(), result.generations, result.stop_reason])
    """)  # fmt: skip
    assert found[0] == found[1] == found[2]


def test_ranks_take_different_regions_of_a_large_tour(shared_ranks):
    found = shared_ranks.answers(2, """
        def parts(run):
            taken.append(1)
            return dict(local_search=eafix.LinKernighan(), sampler=eafix.EAXSampler(), population=8)
        taken, problem = [], random_tsp(1200)
        result = eafix.Evolver(
            problem,
            **problem.preset()
            | dict(local_search=eafix.ContractAndEvolve(parts), fixing=eafix.OldestRegion(200)),
            topology=eafix.Cooperative(),
        ).run(generations=2, seed=1)
        answer = [len(taken), [record.mean_cost for record in result.history], result.cost]
    """)  # fmt: skip
    assert found[0] == found[1]
    taken, means, cost = found[0]
    assert taken == 3
    assert means[1] == pytest.approx(cost)
    assert cost < 0.99 * means[0]


def test_ranks_stop_together_whichever_asks(shared_ranks):
    found = shared_ranks.answers(3, """
        answer, second = [], lambda progress: progress.generation == 2
        for topology in (eafix.Cooperative(), eafix.Independent()):
            for own in ({"time_limit": 0.05}, {"target": 99}, {"callback": second}):
                options = {"generations": 10**9} | (own if topology.rank == 1 else {})
                result = eafix.solve(random_tsp(30), preset="edges", topology=topology, **options)
                answer.append([result.stop_reason, result.generations])
    """)  # fmt: skip
    assert found[0] == found[1] == found[2]
    assert [reason for reason, _ in found[0]] == ["time_limit", "target", "callback"] * 2


def test_a_users_communicator_works_and_their_messages_stay_theirs(shared_ranks):
    found = shared_ranks.answers(3, """
        from mpi4py import MPI
        group = MPI.COMM_WORLD.rank % 2
        comm = MPI.COMM_WORLD.Split(group)
        inbox = comm.irecv(source=MPI.ANY_SOURCE, tag=MPI.ANY_TAG)
        topology = [eafix.Cooperative(comm) for _ in range(3000)][-1]
        result = eafix.solve(random_tsp(40, group), generations=2, topology=topology)
        comm.send("mine", comm.rank)
        answer = [topology.size, result.cost, inbox.wait()]
    """)  # fmt: skip
    assert found[0] == found[2] == [2, found[0][1], "mine"]
    assert found[1][::2] == [1, "mine"]


def test_a_wrong_communicator_or_count_of_thresholds_is_refused(shared_ranks):
    found = shared_ranks.answers(2, """
        from mpi4py import MPI
        answer = []
        for given in ({"comm": MPI.COMM_NULL}, {"comm": 2}, {"phi": [0.5]}, {"gamma": 0.1}):
            try:
                eafix.Independent(**given)
            except eafix.InputError as error:
                answer.append(str(error).split(" must ")[0])
    """)  # fmt: skip
    assert found == [["comm", "comm", "phi", "gamma"]] * 2


def test_an_exception_that_every_rank_catches_leaves_them_usable(shared_ranks):
    found = shared_ranks.answers(2, """
        topology, answer = eafix.Cooperative(), []
        for seed, callback in [(topology.rank, None), (0, lambda _: 1 / topology.rank), (0, None)]:
            try:
                eafix.solve(random_tsp(9, seed), topology=topology, callback=callback)
                answer.append("solved")
            except Exception as error:
                answer.append(str(error)[:43])
    """)  # fmt: skip
    assert found[0] == ["ranks 0 and 1 were given different problems", "division by zero", "solved"]
    assert found[1] == [found[0][0], "rank 0 raised an exception", "solved"]


def test_the_buffers_of_a_pending_check_live_until_it_ends(tmp_path):
    found = answers(2, tmp_path, """
        import gc, weakref
        from mpi4py import MPI
        from eafix.topology.mpi import channel_of
        class Watched(MPI.Intracomm):
            def Iallreduce(self, sent, received, op):
                buffers.extend(map(weakref.ref, (sent, received)))
                requests.append(super().Iallreduce(sent, received, op))
                return requests[-1]
        def alive():
            gc.collect()
            return [buffer() is not None for buffer in buffers]
        buffers, requests, comm = [], [], MPI.COMM_WORLD.Dup()
        channel_of(comm).comm = Watched(channel_of(comm).comm)
        channel_of(comm).start_check()
        answer = alive()
        comm.Free()
        answer += alive()
        MPI.Request.Waitall(requests)
    """)  # fmt: skip
    assert found == [[True] * 4] * 2


@pytest.mark.parametrize(
    "body",
    [
        "eafix.solve(random_tsp(30), topology=world, time_limit=999, callback=lambda _: fail())",
        "fail(); eafix.solve(random_tsp(30), topology=world, time_limit=999)",
        "eafix.solve(random_tsp(30), topology=world, callback=lambda _: fail() or time.sleep(999))",
    ],
    ids=["in the run", "before the run", "while the others are busy"],
)
def test_an_exception_on_one_rank_ends_the_job_with_its_traceback(body, tmp_path):
    setting = "world = eafix.Cooperative()\ndef fail():\n    if world.rank == 1:\n        1 / 0\n"
    setting += "eafix.topology.mpi._FAILURE_TIMEOUT_SECONDS = 0.5\n"
    done = launch(3, script(tmp_path, setting + body))
    assert done.returncode != 0
    assert "in fail" in done.stderr
    assert "ZeroDivisionError" in done.stderr


def test_an_exception_before_mpi_has_started_ends_the_job(tmp_path):
    body = """
        import os
        1 / int(os.environ.get("PMI_RANK") or os.environ["OMPI_COMM_WORLD_RANK"])
        eafix.solve(random_tsp(30), topology="cooperative")
    """
    done = launch(2, script(tmp_path, body))
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize("program", [[EXAMPLE], ["-m", "eafix", "solve"]])
def test_a_bad_file_is_one_message(program, tmp_path):
    (bad := tmp_path / "bad.tsp").write_text("TYPE: TSP\nDIMENSION: many\n")
    done = launch(2, *program, bad)
    assert done.returncode == 2
    assert done.stderr.count("line 2") == 1
    assert "Traceback" not in done.stderr


def test_a_launcher_from_another_mpi_is_noticed():
    command(1)  # skips where there is no MPI at all
    stranger = {"OMPI_COMM_WORLD_SIZE": "4"} if "MPICH" in _vendor() else {"PMI_SIZE": "4"}
    done = launch(0, EXAMPLE, **stranger)
    assert done.returncode == 2
    assert "started 4 ranks" in done.stderr


def _vendor():
    return launch(0, "-c", "from mpi4py import MPI; print(MPI.get_vendor())").stdout


def test_without_mpi_serial_runs_work_and_asking_for_it_says_what_to_install():
    nothing = {"MPI4PY_LIBMPI": "no-such-library.so"}
    assert "length" in launch(0, EXAMPLE, "--time-limit", "0.1", **nothing).stdout
    done = launch(0, EXAMPLE, "--model", "cooperative", **nothing)
    assert done.returncode == 2
    assert "pip install mpich" in done.stderr


@pytest.mark.parametrize(
    ("ranks", "model"), [(0, "cooperative"), (2, "cooperative"), (2, "independent")]
)
def test_the_example_prints_one_result(ranks, model):
    command(1)  # skips where there is no MPI at all
    done = launch(ranks, EXAMPLE, "--model", model, "--time-limit", "0.1", "--seed", "0", "--json")
    result = json.loads(done.stdout)
    assert is_permutation(result["permutation"], 1000)
    assert result["cost"] == random_tsp(1000).cost(result["permutation"])


def test_the_examples_in_the_help_run_on_two_ranks(shared_ranks):
    """The other doctests skip them, since they start MPI."""
    found = shared_ranks.answers(2, """
        import doctest
        helps = eafix.Cooperative.__doc__, eafix.Independent.__doc__
        text = "\\n".join(helps).replace("+SKIP", "-SKIP")
        examples = doctest.DocTestParser().get_doctest(text, {}, "help", None, 0)
        answer = doctest.DocTestRunner().run(examples)
    """)  # fmt: skip
    assert found == [[0, 6]] * 2


def test_the_wait_for_a_rank_that_compiles_is_off_the_clock_and_no_other_wait_is(tmp_path):
    found = answers(2, tmp_path, """
        from mpi4py import MPI
        from eafix.jit import clock
        from eafix.topology.mpi import channel_of
        now, answer = [0.0], []
        clock.perf_counter = lambda: now[0]
        world, own_clock = eafix.Cooperative(), clock.Clock()
        channel = channel_of(MPI.COMM_WORLD)
        finish = channel.finish_check
        def finish_at_the_same_time(timeout):
            if timeout == float("inf"):
                before, now[0] = own_clock.seconds, meeting
                assert own_clock.seconds == before  # or the alarm could ring meanwhile
            finish(timeout)
        channel.finish_check = finish_at_the_same_time
        for compiling, searching in [((8, 128), (2, 32)), ((0, 0), (1, 16))]:
            meeting = now[0] + compiling[1] + searching[1]
            with clock.preparation:
                now[0] += compiling[world.rank]
            now[0] += searching[world.rank]
            world.combine(0, max)
            answer += [own_clock.compile_seconds, own_clock.seconds]
    """)  # fmt: skip
    assert found == [pytest.approx([128, 32, 128, 48])] * 2


def test_one_rank_compiles_while_the_others_wait(tmp_path):
    body = """
        from numba.core import event
        world = eafix.Cooperative()
        with event.install_recorder("numba:compile") as recorder:
            eafix.Votes.count(np.zeros((2, 3), np.int64))
        compilers = world.combine(int(len(recorder.buffer) > 0), int.__add__)
        world.rank or print(compilers)
    """
    done = launch(3, script(tmp_path, body), NUMBA_CACHE_DIR=str(tmp_path / "cold"))
    assert done.stdout == "1\n", done.stderr
