"""What every node inherits."""

import pytest

from cscfg_tracker_ros.errors import InputError

rclpy = pytest.importorskip("rclpy")


@pytest.fixture
def node(ros):
    from cscfg_tracker_ros.nodes.node import CscfgNode

    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"], domain_id=ros.session.domain)
    node = CscfgNode("plain")
    yield node
    node.destroy_node()
    rclpy.shutdown()


def spin_until(ros, node, condition):
    ros.wait_until(lambda: rclpy.spin_once(node, timeout_sec=0) or condition(), "the node")


def test_only_an_unforeseen_error_restarts_the_core(node):
    recoveries = []
    for error in (InputError("no range"), KeyError("a bug")):
        with node.surviving("/input", lambda error=error: recoveries.append(type(error))):
            raise error
    assert recoveries == [KeyError]
    assert node.counts == {"bad messages on /input": 1, "internal errors": 1}
    status = node.health.report("plain", node.counts, {})
    assert status.level == status.ERROR and "a bug" in status.message and "no range" in status.message


def test_messages_that_overflow_the_depth_are_counted(ros, node):
    from std_msgs.msg import Int32

    received = []
    source = node.subscribe(Int32, "numbers", lambda message: received.append(message.data), 3)
    publisher = ros.publisher(Int32, "numbers")
    publisher.publish(Int32(data=0))
    spin_until(ros, node, lambda: received and source.publishers)
    for number in range(1, 51):
        publisher.publish(Int32(data=number))
    spin_until(ros, node, lambda: received[-1] == 50)
    assert received[-3:] == [48, 49, 50]
    assert node.counts["messages lost on /numbers"] == 51 - len(received) > 0
