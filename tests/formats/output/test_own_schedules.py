"""A user's `schedule()` whose jobs skip machines, or pass through them in any order."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import eafix

NO = np.nan
ORDER = [2, 0, 1]


class Workshop(eafix.Problem):
    """Job 0 goes from the second machine to the first; the others need one machine each."""

    size = 3

    def cost(self, permutation):
        return int(list(permutation) != ORDER)

    def schedule(self, permutation):
        start = np.array([[4, 0], [NO, 4], [0, NO]])
        return eafix.Schedule(start, start + np.array([[5], [2], [3]]) * [1, 0.5])


class WithDueDates(Workshop):
    def due_dates(self):
        return [7, 9, 1]


def test_a_job_has_no_row_for_a_machine_that_it_skips():
    assert eafix.tabulate(Workshop(), ORDER) == {
        "position": [1, 2, 2, 3],
        "job": [3, 1, 1, 2],
        "machine": [1, 1, 2, 2],
        "start": [0, 4, 0, 4],
        "end": [3, 9, 2.5, 5],
    }


def test_tardiness_counts_from_the_machine_that_ends_last():
    assert eafix.tabulate(WithDueDates(), ORDER)["tardiness"] == [2, 2, 2, 0]


def test_the_file_is_read_back(tmp_path):
    eafix.write(tmp_path / "plan.csv", Workshop(), eafix.solve(Workshop()))
    assert eafix.read_solution(tmp_path / "plan.csv", Workshop()).tolist() == ORDER


def test_a_row_that_was_copied_and_not_moved_is_refused(tmp_path):
    (tmp_path / "plan.csv").write_text("job,machine\n2,2\n3,1\n1,1\n1,2\n2,2\n")
    with pytest.raises(eafix.InputError, match="line 6"):
        eafix.read_solution(tmp_path / "plan.csv", Workshop())


@pytest.mark.parametrize(
    ("problem", "spans"),
    [
        (Workshop(), [(0, 2.5), (0, 3), (4, 5), (4, 9)]),
        (WithDueDates(), [(0, 3), (0, 9), (4, 5)]),
    ],
)
def test_the_chart_has_a_bar_for_each_piece_of_work(problem, spans):
    ax = eafix.plot.gantt(problem, ORDER, Figure().add_subplot())
    bars = [path.vertices[:, 0] for bars in ax.collections[:2] for path in bars.get_paths()]
    assert sorted((bar.min(), bar.max()) for bar in bars) == spans
    assert 9 < ax.get_xlim()[1] < 10
