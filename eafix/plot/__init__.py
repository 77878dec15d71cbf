"""Pictures of solutions and runs. Each function draws on `ax`, or a new figure, and returns it.

These need matplotlib (the extra `plot`), which is loaded on first use.
"""

from eafix.plot.charts import convergence, gantt
from eafix.plot.comparisons import comparison
from eafix.plot.files import check_available, save, solution
from eafix.plot.maps import assignment, tour

__all__ = [
    "assignment",
    "check_available",
    "comparison",
    "convergence",
    "gantt",
    "save",
    "solution",
    "tour",
]
