"""Files: problems in, results out, and results back in as warm starts."""

from eafix.formats.output.writing import write
from eafix.formats.reading import read
from eafix.formats.solutions import read_solution

__all__ = ["read", "read_solution", "write"]
