import pickle

import pytest

from cscfg_tracker_ros.bridge.topics import AmbiguousTopicError, choose_topics, transform_topics
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.settings.driver import DriverSettings

CLOUD, ODOMETRY = "sensor_msgs/msg/PointCloud2", "nav_msgs/msg/Odometry"
TYPES = {"/radar": CLOUD, "/odom": ODOMETRY, "/fix": "sensor_msgs/msg/NavSatFix", "/imu": "sensor_msgs/msg/Imu"}


def test_odometry_is_preferred_and_fills_every_role():
    roles = choose_topics(TYPES, DriverSettings())
    assert roles == {"radar": "/radar", "platform": "/odom", "attitude": "/odom", "velocity": "/odom"}


def test_two_candidates_are_never_guessed_between():
    types = TYPES | {"/lidar": CLOUD}
    with pytest.raises(AmbiguousTopicError, match=r"driver\.radar_topic to one of /lidar, /radar") as caught:
        choose_topics(types, DriverSettings())
    assert pickle.loads(pickle.dumps(caught.value)).candidates == ["/lidar", "/radar"]
    assert choose_topics(types, DriverSettings(radar_topic="lidar"))["radar"] == "/lidar"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"radar_topic": "/rader"}, "did you mean '/radar'"),
        ({"radar_topic": "/imu"}, "it must be RadarScan or PointCloud2"),
        ({"platform_topic": "/fix", "velocity_from": "twist"}, r"no velocity topic .*/imu \(Imu\)"),
    ],
)
def test_a_topic_that_will_not_do_is_explained(values, cause):
    with pytest.raises(InputError, match=cause):
        choose_topics(TYPES, DriverSettings(**values))


@pytest.mark.parametrize(
    ("space", "more", "read"),
    [
        ("", {}, ["/tf", "/uav1/tf", "/uav2/tf_static"]),
        ("", {"/uav2/odom": ODOMETRY}, ["/tf", "/uav1/tf"]),
        ("/uav1", {}, ["/tf", "/uav1/tf"]),
    ],
)
def test_the_transforms_of_other_aircraft_are_not_read(space, more, read):
    types = dict.fromkeys(["/tf", "/uav1/tf", "/uav2/tf_static", "/tf_old"], "tf2_msgs/msg/TFMessage") | more
    assert transform_topics(types, {"radar": f"{space}/radar", "platform": f"{space}/odom"}) == read
