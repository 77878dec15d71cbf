import csv
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_is_heard():
    """A job started in the background inherits an ignored SIGINT, which eafix would respect."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark instances."""
    if not os.environ.get("EAFIX_DATA"):
        pytest.skip("set EAFIX_DATA to the folder of benchmark instances")
    return Path(os.environ["EAFIX_DATA"])


@pytest.fixture(scope="session")
def references(data):
    """The optimal or best-known cost, by file name and instance number."""
    with (data / "references.csv").open() as table:
        rows = list(csv.DictReader(table))
    return {(Path(row["file"]).name, int(row["instance"])): int(row["cost"]) for row in rows}


@pytest.fixture(scope="session")
def harder(data):
    """The folder of harder instances, which lies beside the first and has its own references."""
    if not (folder := data.with_name("harder")).is_dir():
        pytest.skip("there is no folder 'harder' beside EAFIX_DATA")
    return folder
