"""What the two tracker nodes share: a map that they must agree on, and a core that can be started afresh."""

import time
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Generic, Protocol, TypeVar

from cscfg_tracker_ros.common.compiled import is_interpreted
from cscfg_tracker_ros.nodes.markers import Painter
from cscfg_tracker_ros.nodes.node import CscfgNode
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings


class Core(Protocol):
    @property
    def counts(self) -> Counter[str]: ...

    def configure(self, settings: Settings) -> None: ...


CoreT = TypeVar("CoreT", bound=Core)


class TrackerNode(CscfgNode, Generic[CoreT]):
    """A node around one level of the tracker, which `create_core` makes."""

    def __init__(self, name: str, sections: Collection[str]) -> None:
        super().__init__(name, ("map", *sections))
        self.roadmap = load_roadmap(self.settings.map)
        self.painter = Painter(self.roadmap, self.encoder, self.settings.node.marker_size)
        self.core = self.create_core()
        self._drawn = -float("inf")
        self.get_logger().info(f"map {self.roadmap.fingerprint} has {len(self.roadmap)} roads")
        if not len(self.roadmap):
            self.get_logger().warning("map.source is not set, so every track will be off the map")
        self._interpreted = is_interpreted(name.removesuffix("_tracker"))
        if self._interpreted:
            self.get_logger().warning("this node runs as plain Python, which is several times slower than compiled")

    def create_core(self) -> CoreT:
        raise NotImplementedError

    def renew_core(self) -> None:
        old, self.core = self.core, self.create_core()
        self.counts.update(old.counts)

    def configure(self, settings: Settings) -> None:
        self.core.configure(settings)

    def diagnose(self) -> Mapping[str, object]:
        return {"map": self.roadmap.fingerprint} | ({"compiled": "no"} if self._interpreted else {})

    def all_counts(self) -> Counter[str]:
        return self.counts + self.core.counts

    def shares_map(self, map_id: str, topic: str) -> bool:
        """Return whether a message's road numbers are those of this node's map, and complain if not."""
        if map_id != self.roadmap.fingerprint:
            text = (
                f"the maps differ: {topic} is for map {map_id:.40}, and this node has {self.roadmap.fingerprint}; "
                "give both trackers the same map parameters"
            )
            self.warn("messages for another map", text, serious=True)
        return map_id == self.roadmap.fingerprint

    def is_silent(self, since: float, factor: float = 1.0) -> bool:
        """Return whether `factor` times `node.input_timeout` has passed since a time of the monotonic clock."""
        return 0 < factor * self.settings.node.input_timeout < time.monotonic() - since

    def is_time_to_draw(self, stamp: float, *, closing: bool) -> bool:
        # The tolerance keeps an interval equal to the radar's from skipping scans by rounding or jitter.
        due = closing or abs(stamp - self._drawn) >= 0.9 * self.settings.node.marker_interval
        if due:
            self._drawn = stamp
        return due
