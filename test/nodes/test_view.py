import math

import yaml

from cscfg_tracker_ros.roadmap.graph import Road, Roadmap
from cscfg_tracker_ros.supervision.view import rviz_configuration


def test_the_camera_looks_at_the_whole_of_the_map_in_use():
    roadmap = Roadmap({"a": (-9000, 2000), "b": (-7000, 8000)}, [Road("a", "b")])
    manager = yaml.safe_load(rviz_configuration(roadmap, "site"))["Visualization Manager"]
    view = manager["Views"]["Current"]
    assert manager["Global Options"]["Fixed Frame"] == "site"
    assert (view["Focal Point"]["X"], view["Focal Point"]["Y"]) == (-8000, 5000)
    assert 3000 < view["Distance"] * math.tan(math.pi / 8) < 4500
