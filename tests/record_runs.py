"""Write eafix/jit/recorded_runs.json: the kernels that each case of `eafix warmup` uses.

    python tests/record_runs.py [KIND...]

Kinds that are not named keep their record. Each run has a forked process, in which it is the first.
"""

import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from eafix.cli.warmup import KINDS
from eafix.evolver import classes_of
from eafix.jit import ahead, cache
from eafix.jit.ahead import Job


def facts_of(kind, number):
    """The classes and jobs of a case. It must be this process's first run."""
    case = list(KINDS[kind]())[number]
    ahead._used.clear()
    case.run(threads=1)
    ours = [use for use in ahead._used if use[0].py_func.__module__.startswith("eafix.")]
    jobs = {Job.of(*use) for use in ours if _can_be_read(Job.of(*use), use)}
    return frozenset([*classes_of(case.evolver()), *jobs])


def _can_be_read(job, use):
    try:
        return job.resolve() == use
    except (TypeError, AttributeError):
        print(f"left out: {job}", file=sys.stderr)
        return False


def _count(kind):
    return len(list(KINDS[kind]()))


def _in_a_fork(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def main(kinds):
    sizes, earlier = ahead.recorded()
    runs = [run for run in earlier if run.kind in KINDS and run.kind not in kinds]
    for kind in kinds:
        for number in range(_in_a_fork(_count, kind)):
            runs.append(ahead.RecordedRun(kind, facts := _in_a_fork(facts_of, kind, number)))
            sizes |= {
                job: cache.bytecode_size(job.resolve()[0]) for job in facts if type(job) is Job
            }
    jobs = sorted({fact for run in runs for fact in run.facts if type(fact) is Job})
    job_rows = [[job.kernel, sizes[job], json.loads(job.signature)] for job in jobs]
    run_rows = sorted(
        [kind, sorted(facts.difference(jobs)), [i for i, job in enumerate(jobs) if job in facts]]
        for kind, facts in set(runs)
    )
    tables = (",\n".join(map(json.dumps, rows)) for rows in (job_rows, run_rows))
    ahead.RECORD.write_text('{{"jobs": [\n{}\n], "runs": [\n{}\n]}}\n'.format(*tables))


if __name__ == "__main__":
    main(sys.argv[1:] or list(KINDS))
