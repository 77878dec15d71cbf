"""Draws the pictures of the README, the tutorial and the worked problems into docs/images.

Run `python examples/pictures.py [NAME ...]`, with names such as `vehicles` or `tutorial`.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

import eafix

# isort: split
import job_shop
import optional_stops
import parallel_machines
import pen_strokes
import several_windows
import vehicles

EXAMPLES = Path(__file__).resolve().parent
DOCS = EXAMPLES.parent / "docs"
BLUE, ORANGE, GREY, PALE, INK = "#2a6fb0", "#e07b1a", "#9aa3ab", "#dfe4e8", "#22272b"
RUN = {"time_limit": 2, "seed": 1}


def new_axes(width, height):
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def draw_trip(ax, places, stops, **style):
    """From the depot, which is the last place, and back."""
    ax.plot(*places[[-1, *stops, -1]].T, zorder=1, **style)
    ax.plot(*places[-1], "s", color=INK, markerfacecolor="white", markersize=9)
    ax.set(aspect="equal", xticks=[], yticks=[])


def draw_optional_stops():
    example, ax = optional_stops, new_axes(4.4, 4.4)
    route = example.solve(example.DISTANCE, example.PRIZE, example.LIMIT, **RUN)
    draw_trip(ax, example.PLACES, route, color=BLUE)
    colours = [BLUE if stop in route else GREY for stop in range(len(example.PRIZE))]
    ax.scatter(*example.PLACES[:-1].T, s=12 * example.PRIZE, c=colours)
    ax.set_title(f"prize {example.PRIZE[route].sum()} of {example.PRIZE.sum()}")
    return ax.figure


def draw_several_windows():
    example, ax = several_windows, new_axes(7, 3.2)
    km, visits = example.solve(example.STOPS, seed=1)
    for row, (name, hour) in enumerate(visits.items()):
        for opens, closes in example.STOPS[name][1]:
            ax.barh(row, closes - opens, left=opens, color=PALE)
        ax.barh(row, example.SERVICE_HOURS, left=hour, color=BLUE)
    ax.set_yticks(range(len(visits)), list(visits))
    ax.set(xlabel="hour", title=f"{km:.1f} km", ylim=(len(visits) - 0.4, -0.6))
    return ax.figure


def draw_vehicles():
    example, ax = vehicles, new_axes(4.4, 4.4)
    length, trips = example.solve(example.DISTANCE, example.DEMAND, example.CAPACITY, **RUN)
    for number, trip in enumerate(trips):
        draw_trip(ax, example.PLACES, trip, color=f"C{number}")
        ax.scatter(*example.PLACES[trip].T, s=12 * example.DEMAND[trip], color=f"C{number}")
    ax.set_title(f"{len(trips)} trips, length {length:g}")
    return ax.figure


def draw_pen_strokes():
    figure = Figure(figsize=(9, 2.4), layout="constrained")
    given = pen_strokes.STROKES
    orders = {"as given": given, "solved": pen_strokes.solve(given, **RUN)}
    for ax, (name, strokes) in zip(figure.subplots(1, 2), orders.items(), strict=True):
        ax.plot(*np.vstack([pen_strokes.HOME, *strokes]).T, "--", color=ORANGE, linewidth=1)
        ax.plot(*strokes.T, color=BLUE, linewidth=3)
        ax.set(aspect="equal", xticks=[], yticks=[])
        ax.set_title(f"{name}: pen up for {pen_strokes.pen_up_travel(strokes):.1f}")
    return figure


def draw_bar(ax, row, start, length, text, colour):
    ax.barh(row, length, left=start, color=colour, edgecolor=INK, linewidth=0.5)
    ax.text(start + length / 2, row, text, ha="center", va="center", size=8)


def draw_parallel_machines():
    example, ax = parallel_machines, new_axes(7, 2.2)
    cost, queues = example.solve(example.HOURS, example.DUE, example.WEIGHT, **RUN)
    for machine, queue in enumerate(queues):
        hours = example.HOURS[queue, machine]
        for job, length, end in zip(queue, hours, hours.cumsum(), strict=True):
            colour = ORANGE if end > example.DUE[job] else PALE
            draw_bar(ax, f"machine {machine}", end - length, length, job, colour)
    ax.set(xlabel="hours", title=f"weighted tardiness {cost:g}")
    ax.invert_yaxis()
    return ax.figure


def draw_job_shop():
    example, ax = job_shop, new_axes(8, 2.6)
    starts, names = example.solve(example.MACHINE, example.MINUTES, **RUN), list(example.JOBS)
    for (job, turn), start in np.ndenumerate(starts):
        machine, minutes = example.MACHINE[job, turn], example.MINUTES[job, turn]
        name = names[job] if minutes > 10 else names[job][0]
        draw_bar(ax, machine, start, minutes, name, colormaps["Set3"](job))
    ax.set_yticks(range(4), ["saw", "lathe", "mill", "drill"])
    ax.set(xlabel="minutes", title=f"makespan {(starts + example.MINUTES).max()}")
    ax.invert_yaxis()
    return ax.figure


def draw_overview():
    rng, figure = np.random.default_rng(1), Figure(figsize=(11, 3.9), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    tour = eafix.TSP.from_coordinates(rng.random((1000, 2)))
    eafix.plot.tour(tour, eafix.solve(tour, **RUN), left)
    left.set(title="A tour of 1,000 cities", xticks=[], yticks=[])
    day = eafix.read(EXAMPLES / "deliveries.csv", speed=25)
    eafix.plot.gantt(day, eafix.solve(day), middle)
    middle.set(title="A day with opening hours", xlabel="", ylabel="")
    middle.set_xticks(middle.get_xticks()[::2])
    middle.get_legend().remove()
    shop = eafix.FlowShop(rng.integers(10, 60, (10, 6)))
    eafix.plot.gantt(shop, eafix.solve(shop, **RUN), right)
    right.set(title="A flow shop", xlabel="")
    return figure


def save_small(source, name):
    """As a PNG of at most 1,100 pixels across, with a palette."""
    with Image.open(source) as picture:
        picture.thumbnail((1100, 600))
        small = picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(DOCS / "images" / f"{name}.png", optimize=True)


def run_tutorial():
    """Its own code draws its pictures, and prints what the page shows."""
    page, scope = (DOCS / "tutorial.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"^```python\n(.*?)^```", page, re.S | re.M):
        if "Cooperative" not in block:
            exec(block, scope)
    for name in "fixed", "booth":
        save_small(f"{name}.png", name)


DRAWINGS = {
    "optional_stops": draw_optional_stops,
    "several_windows": draw_several_windows,
    "vehicles": draw_vehicles,
    "pen_strokes": draw_pen_strokes,
    "parallel_machines": draw_parallel_machines,
    "job_shop": draw_job_shop,
    "overview": draw_overview,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or [*DRAWINGS, "tutorial"]:
            if name == "tutorial":
                run_tutorial()
            else:
                DRAWINGS[name]().savefig("drawn.png", dpi=100)
                save_small("drawn.png", name.replace("_", "-"))
        os.chdir(EXAMPLES)  # Windows cannot remove the working folder
