"""The program of `launching.SharedRanks`: runs the script named on each line, until a blank one."""

import json
import runpy
import sys
import time

from eafix.topology.launcher import start_mpi

world = start_mpi().COMM_WORLD


def next_script():
    line = "" if world.rank else sys.stdin.readline()
    all_arrived = world.Ibarrier()
    while not all_arrived.Test():  # a broadcast would spin while other tests run
        time.sleep(0.05)
    return world.bcast(line.strip())


while path := next_script():
    if answers := world.gather(runpy.run_path(path, run_name="__main__")["answer"]):
        print(json.dumps(answers), flush=True)
