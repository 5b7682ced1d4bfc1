"""RViz's configuration, with the camera over the map in use."""

import math

import yaml

from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.roadmap.graph import Roadmap

FIELD_OF_VIEW = math.radians(45)
"""From the top to the bottom of RViz's picture."""
MARGIN = 1.2


def rviz_configuration(roadmap: Roadmap, frame: str) -> str:
    """Return config/tracker.rviz with `frame` as its fixed frame, and its views on the whole of the streets."""
    configuration = yaml.safe_load((config_folder() / "tracker.rviz").read_text("utf-8"))
    manager = configuration["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame
    if len(roadmap):
        low, high = roadmap.bounds.reshape(2, 2)
        x, y = ((low + high) / 2).tolist()
        distance = MARGIN * float(max(high - low)) / 2 / math.tan(FIELD_OF_VIEW / 2)
        manager["Views"]["Current"]["Distance"] = distance
        for view in (manager["Views"]["Current"], *manager["Views"]["Saved"]):
            view["Focal Point"] |= {"X": x, "Y": y}
            view["Distance"] = max(view["Distance"], distance)
    return yaml.safe_dump(configuration, sort_keys=False)
