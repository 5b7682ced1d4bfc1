import math

import pytest

from cscfg_tracker_ros.grammar.language.classes import load_classes
from cscfg_tracker_ros.grammar.language.geography import at_vertex
from cscfg_tracker_ros.grammar.stochastic.parser import Parser
from cscfg_tracker_ros.roadmap.grid import grid
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings


@pytest.fixture(scope="session")
def town():
    """The 6 x 6 grid of 100 m blocks. Its rows of vertices begin at 1, 8, 15, ..."""
    return grid(6, 6, 100)


@pytest.fixture(scope="session")
def roads(town):
    return lambda vertices, roadmap=town: roads_through(roadmap, [str(vertex) for vertex in vertices])


@pytest.fixture
def rules(tmp_path, town):
    """Save text or bytes as mine.cscfg, and load it with the paper's clockwise laps."""

    def load(text, roadmap=town, **grammar):
        path = tmp_path / "mine.cscfg"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(errors="replace"))
        settings = Settings().with_values({"grammar": {"files": [str(path)], "anticlockwise": False, **grammar}})
        return load_classes(roadmap, settings, ["mine"])["mine"]

    return load


@pytest.fixture(scope="session")
def probability():
    """The parser's probability of a whole route, under one class with no detours."""

    def of(kind, route):
        context = at_vertex(kind.grammar.geography.start[route[0]])
        steps = list(Parser(kind.grammar).prefixes(kind.start, context, [{road: 1.0} for road in route]))
        return math.exp(steps[-1][0]) * steps[-1][1].finished[0] if len(steps) == len(route) else 0.0

    return of
