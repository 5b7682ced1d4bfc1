"""Real node processes for tests. Everything waits on a condition, so a loaded machine only makes a test slower."""

import pytest


@pytest.fixture
def ros():
    """A `Ros` on a domain of its own. Its nodes are ended after the test, and their output shown if it failed."""
    pytest.importorskip("rclpy")
    from cscfg_tracker_ros.nodes.session import open_session

    with open_session() as session:
        yield Ros(session)
        for process in session.processes:
            print(f"--- {process.name}\n{process.output}")


class Ros:
    """The test's side of the nodes' topics and services."""

    def __init__(self, session):
        from diagnostic_msgs.msg import DiagnosticArray

        self.session, self.node = session, session.node
        self.start, self.stop, self.wait_until = session.start, session.stop, session.wait_until
        self._reports = self.listen(DiagnosticArray, "/diagnostics")

    def listen(self, kind, topic, qos=10_000):
        """Return a list that grows with the topic's messages while the test waits."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def publisher(self, kind, topic, qos=10_000, subscribers=1):
        """Return a publisher, once it has that many subscribers."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.wait_until(lambda: publisher.get_subscription_count() >= subscribers, f"a subscriber to {topic}")
        return publisher

    def status(self, node, condition=lambda status, values: True):
        """Wait for a new report of a node, such as "/base_tracker", that meets the condition. Return both parts."""
        self._reports.clear()
        found = []

        def reported():
            while self._reports and not found:
                status = self._reports.pop(0).status[0]
                values = {item.key: item.value for item in status.values}
                if status.name == node and condition(status, values):
                    found.append((status, values))
            return found

        self.wait_until(reported, f"the expected diagnostics of {node}")
        return found[0]

    def reset(self, node):
        from std_srvs.srv import Trigger

        return self.session.call(Trigger, f"{node}/reset", Trigger.Request())

    def set(self, node, name, value):
        """Set a parameter, and return the result with its `successful` and `reason`."""
        return self.session.set_parameter(node, name, value)
