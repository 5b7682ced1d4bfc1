"""The meta level on the 6 x 6 grid, told of drives by a tracker that makes no mistake. A road takes 10 s."""

import functools

from cscfg_tracker_ros.grammar.authoring.journeys import Journey, replay
from cscfg_tracker_ros.grammar.language.geography import Geography
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.grammar.runtime.meta_tracker import MetaTracker
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings

SETTINGS = Settings().with_values(
    {"map.source": "grid:6x6:100", "map.zones": {"closed": [150, 0, 20], "site": [150, 0, 20]}}
)
RING = [2, 3, 10, 9]
"""A lap that passes both zones."""


@functools.cache
def geography():
    return Geography(load_roadmap(SETTINGS.map), SETTINGS.grammar)


def journey(vertices, start=0.0, track=1):
    roads = roads_through(geography().roadmap, [str(vertex) for vertex in vertices])
    return Journey(geography(), [Traversal(road) for road in roads], start, track)


def scans(*journeys):
    return list(replay(geography(), journeys))


def tracker(*classes, values=None, **texts):
    """Return a meta level with some built-in classes, and some rules of language 2 by their text."""
    settings = SETTINGS.with_values({"grammar.classes": ["normal", *classes], **(values or {})})
    meta = MetaTracker(geography().roadmap, settings)
    for name, text in texts.items():
        meta.take_rules(meta.rules.with_rule(name, f"language 2\n{text}"))
    return meta


def events(meta, told):
    return [event for scan in told for event in meta.step(scan).events]
