"""Files: problems in, results out, and results back in as warm starts.

Bytes become `text`. That is one of the `tables`, `documents` or `benchmarks`, or else `foreign`.
Tables and documents end as columns, which `columns` takes apart as it does a frame.
"""

from eafix.formats.output.tabulation import tabulate
from eafix.formats.output.writing import write
from eafix.formats.reading import read
from eafix.formats.solutions import read_solution

__all__ = ["read", "read_solution", "tabulate", "write"]
