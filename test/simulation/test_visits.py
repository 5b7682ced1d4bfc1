"""The drives of the classes of language 2 are made from their definitions, and must meet their rules."""

import pytest

from cscfg_tracker_ros.experiments.paper.other_classes import ZONES, with_one_way_streets
from cscfg_tracker_ros.grammar.classifier import Classifier
from cscfg_tracker_ros.grammar.language.measures import Traversal
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario


@pytest.mark.parametrize("name", ["revisit", "loiter", "closed_zone", "wrong_way", "shuttle", "circuit"])
def test_a_simulated_drive_meets_its_rule(name):
    values = {"map.source": "grid:12x12:120", "map.zones": ZONES.get(name, {}), "simulator.scenario": name}
    settings = Settings().with_values({**values, "grammar.classes": ["normal", name]})
    roadmap = with_one_way_streets(load_roadmap(settings.map)) if name == "wrong_way" else load_roadmap(settings.map)
    (trip,) = Scenario(roadmap, settings).trips
    route = [Traversal(road, wrong_way=place in trip.against) for place, road in enumerate(trip.route)]
    assert Classifier(roadmap, settings).classify(route)[name] == 1
