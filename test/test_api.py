import copy
import inspect
import re
from pathlib import Path

import numpy as np

from cscfg_tracker_ros import api

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_page_names_every_public_name():
    assert [name for name in api.__all__ if not re.search(f"`{name}[`(]", PAGE)] == []


def test_the_examples_run_and_find_their_classes(capsys):
    printed = []
    for example in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(example, {})
        printed.append(capsys.readouterr().out.splitlines()[-1])
    alert, *others = printed
    assert "track 1: patrol" in alert
    assert others == ["track 1 is on road 2>3", "asym"]


def test_a_classifier_is_an_ordinary_python_object():
    class Likeliest(api.Classifier):
        def classify(self, roads, *, ended=True):
            posterior = super().classify(roads, ended=ended)
            return max(posterior, key=posterior.get)

    settings = api.Settings().with_values({"map.source": "grid:6x6:100"})
    roadmap = api.load_roadmap(settings.map)
    route = api.roads_through(roadmap, ["2", "3", "10", "9"] * 5)
    plain = api.Classifier(roadmap=roadmap, settings=settings)
    plain.note = "mine"
    expected = plain.classify(list(route), ended=False)
    for roads, ended in [(np.array(route), 0), (tuple(map(np.int32, route)), np.False_), (iter(route), None)]:
        assert plain.classify(roads, ended=ended) == expected
    assert plain.classify(route, ended=1) == plain.classify(route) != expected
    for other in (copy.copy(plain), copy.deepcopy(plain)):
        assert (other.note, other.names, other.classify(route, ended=False)) == ("mine", plain.names, expected)
    assert Likeliest(roadmap, settings).classify(route, ended=False) == max(expected, key=expected.get) != "normal"
    assert str(inspect.signature(api.Classifier.classify).parameters["ended"]) == "ended: bool = True"
