"""tracks.csv: a row for each track at each scan."""

import csv
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from cscfg_tracker_ros.common.text import as_cell, quoted_cell
from cscfg_tracker_ros.records import OFF_MAP, Estimate
from cscfg_tracker_ros.results.appending import AppendedFile
from cscfg_tracker_ros.results.folder import COVARIANCES
from cscfg_tracker_ros.roadmap.graph import Roadmap

BATCH = 2000
"""Rows that are formatted at once, which is quicker than a scan's few at a time."""
_FIRST_CLASS = 7  # The columns before those of the classes.


class TrackTable:
    """Gathers rows, and writes them in batches. `flush` writes the last. `box` holds the positions written."""

    def __init__(self, stream: AppendedFile, roadmap: Roadmap, classes: Sequence[str]) -> None:
        self._stream, self._roadmap, self._classes = stream, roadmap, list(classes)
        self._road_cells = functools.cache(self._cells_of_road)
        self._times: list[str] = []
        self._estimates: list[Estimate] = []
        self._posteriors: list[Mapping[str, float]] = []
        self.box = np.array([[np.inf, np.inf], [-np.inf, -np.inf]])
        place = ["latitude", "longitude"] if roadmap.origin else []
        names = [as_cell(f"p_{name}") for name in classes] + [*COVARIANCES, *place, "street"]
        stream.write(",".join(["time,track,x,y,vx,vy,road", *names]) + "\n")
        self._row = "%s,%d,%.3f,%.3f,%.3f,%.3f,%s%s" + ",%.5g" * len(COVARIANCES) + ",%.7f" * len(place) + ",%s\n"

    def add(self, time: float, estimates: Sequence[Estimate], posteriors: Sequence[Mapping[str, float]]) -> None:
        """Take one scan's estimates, and the posterior of each."""
        self._times += [repr(round(float(time), 6))] * len(estimates)
        self._estimates += estimates
        self._posteriors += posteriors
        if len(self._estimates) >= BATCH:
            self.flush()

    def flush(self) -> None:
        if not (estimates := self._estimates):
            return
        states = np.concatenate([estimate.state for estimate in estimates]).reshape(-1, 4)
        covariances = np.concatenate([estimate.covariance for estimate in estimates]).reshape(-1, 16)
        extras, origin = covariances[:, [*COVARIANCES.values()]], self._roadmap.origin
        if origin:
            extras = np.hstack([extras, origin.to_geodetic(states[:, :2])])
        places = np.vstack([states[:, :2], self.box]) if np.isfinite(self.box).all() else states[:, :2]
        self.box = np.array([places.min(axis=0), places.max(axis=0)])
        labels, streets = zip(*[self._road_cells(estimate.road) for estimate in estimates], strict=True)
        tracks = [estimate.track for estimate in estimates]
        columns = [self._times, tracks, *states.T.tolist(), labels, self._chances(), *extras.T.tolist(), streets]
        self._stream.write("".join(map(self._row.__mod__, zip(*columns, strict=True))))
        self._times, self._estimates, self._posteriors = [], [], []

    def add_class(self, name: str) -> None:
        """Write the file again with a column for one more class, which is 0 so far. OSError leaves it as it was."""
        self.flush()
        self._stream.flush()
        if self._stream.error:
            raise self._stream.error
        place = _FIRST_CLASS + len(self._classes)
        wider = AppendedFile(self._stream.path.with_name(f".unfinished-{self._stream.path.name}"))
        try:
            with self._stream.path.open(encoding="utf-8", newline="") as stream:
                for number, row in enumerate(csv.reader(stream)):
                    row.insert(place, "0" if number else f"p_{name}")
                    wider.write(",".join(map(quoted_cell, row)) + "\n")
            wider.flush(sync=True)
            self._stream.take_over(wider)
        except OSError:
            wider.close()
            wider.path.unlink(missing_ok=True)
            raise
        self._classes.append(name)

    def _chances(self) -> list[str]:
        """Return the cells of each row's posterior. Most stay the same from scan to scan, and are formatted once."""
        cells = functools.cache((",%.6g" * len(self._classes)).__mod__)
        columns = [[posterior.get(name, 0.0) for posterior in self._posteriors] for name in self._classes]
        return [*map(cells, zip(*columns, strict=True))]

    def _cells_of_road(self, road: int) -> tuple[str, str]:
        if road == OFF_MAP:
            return "", ""
        return as_cell(self._roadmap.label(road)), as_cell(self._roadmap.roads[road].name)
