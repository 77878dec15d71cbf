"""Files: problems in, results out, and results back in as warm starts.

A file is a table (see `eafix.tables`), one of the `documents` or one of the `benchmarks`.
"""

from eafix.formats.output.tabulation import tabulate
from eafix.formats.output.writing import write
from eafix.formats.reading import read
from eafix.formats.solutions import read_solution

__all__ = ["read", "read_solution", "tabulate", "write"]
