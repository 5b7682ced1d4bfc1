import pytest

from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario


@pytest.fixture
def simulate():
    """Make a scenario on the paper's grid. Keywords are `simulator` settings, and a mapping gives any others."""

    def make(others=None, **simulator):
        settings = Settings().with_values({"map.source": "grid:6x6:100", "simulator": simulator, **(others or {})})
        return Scenario(load_roadmap(settings.map), settings)

    return make
