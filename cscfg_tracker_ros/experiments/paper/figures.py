"""The kinds of figure that the experiments draw."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.experiments.paper.intervals import Interval
from cscfg_tracker_ros.roadmap.drawing import COLOURS

MARKERS = "os^Dv"


@contextmanager
def figure(path: Path, titles: Sequence[str], x_label: str, y_label: str, *, shared: bool = True) -> Iterator[Any]:
    """Give the axes of one panel for each title, in rows of up to three, and save the figure."""
    columns = min(len(titles), 3)
    rows = -(-len(titles) // columns)
    size = (1 + 4.4 * columns, 0.6 + 3.2 * rows)
    page = require("matplotlib.figure", "drawing figures").Figure(figsize=size, layout="constrained")
    panels = page.subplots(rows, columns, squeeze=False, sharey=shared).ravel()
    for axes, title in zip(panels, titles, strict=False):
        axes.set_title(title, fontsize=10)
        axes.set_xlabel(x_label)
        axes.grid(alpha=0.3)
    for axes in panels[::columns]:
        axes.set_ylabel(y_label)
    for axes in panels[len(titles) :]:
        axes.remove()
    yield panels[: len(titles)]
    labelled = {
        label: line for axes in page.axes for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    page.legend(labelled.values(), labelled, loc="outside lower center", ncols=2 + columns, frameon=False, fontsize=9)
    page.savefig(path, dpi=110)


def draw_series(axes: Any, series: Mapping[str, Mapping[Any, Interval]]) -> None:
    """Draw shares in percent against x, with their intervals, each series a little aside so that no bars overlap."""
    ticks = sorted({x for points in series.values() for x in points})
    for index, (label, points) in enumerate(series.items()):
        values, lows, highs = 100 * np.array(list(points.values())).T
        places = np.array(list(points)) + (ticks[-1] - ticks[0]) / 60 * (index - (len(series) - 1) / 2)
        axes.plot(places, values, label=label, color=COLOURS[index], marker=MARKERS[index], markersize=5)
        axes.vlines(places, lows, highs, color=COLOURS[index], alpha=0.6)
    axes.set_xticks(ticks)


def draw_reference(axes: Any, percent: float, label: str, colour: str = "#59636e") -> None:
    axes.axhline(percent, color=colour, linestyle="--", linewidth=1, label=label)
