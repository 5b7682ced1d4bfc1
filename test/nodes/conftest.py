"""Real node processes for tests. Everything waits on a condition, so a loaded machine only makes a test slower."""

import dataclasses
from collections import Counter
from time import monotonic
from types import SimpleNamespace

import pytest

from cscfg_tracker_ros.common.stamps import seconds
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario


@pytest.fixture
def ros():
    """A `Ros` on a domain of its own. Its nodes are ended after the test, and their output shown if it failed."""
    pytest.importorskip("rclpy")
    from cscfg_tracker_ros.supervision.session import open_session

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

    def wait_until_heard(self, listener, **starts):
        """Wait until the recorder or the console has heard so many starts of each node.

        The journal is the last topic that a node offers, so the two have then found each other on the others too.
        """
        self.status(listener, lambda _, facts: Counter(facts["starts heard"].split()) >= Counter(starts))

    def reset(self, node):
        from std_srvs.srv import Trigger

        return self.session.call(Trigger, f"{node}/reset", Trigger.Request())

    def set(self, node, name, value):
        """Set a parameter, and return the result with its `successful` and `reason`."""
        return self.session.set_parameter(node, name, value)


@pytest.fixture(scope="session")
def patrol():
    """The settings of a patrol on the paper's grid, and its scans: one a second, to keep the tests short."""
    values = {
        "map.source": "grid:6x6:100",
        "simulator.revisit_interval": 1.0,
        "simulator.start_time": 100.0,
        "node.input_timeout": 0.0,
    }
    settings = Settings().with_values(values)
    roadmap = load_roadmap(settings.map)
    scans, truths = zip(*Scenario(roadmap, settings), strict=True)
    return SimpleNamespace(values=values, settings=settings, roadmap=roadmap, scans=scans, truths=truths)


@pytest.fixture
def radar(ros):
    return Radar(ros)


class Radar:
    """Publishes scans as a radar would, and keeps what the trackers say."""

    def __init__(self, ros):
        from cscfg_tracker_ros import msg

        self._ros, self.encoder, self._newest = ros, Encoder("map"), None
        self.centres = ros.publisher(msg.PhaseCentre, "phase_centre", subscribers=0)
        self.scans = ros.publisher(msg.Scan, "detections", subscribers=0)
        self.tracks = ros.listen(msg.Tracks, "tracks")
        self.posteriors = ros.listen(msg.ClassPosteriors, "class_posteriors")

    def publish(self, scan, *, last=False):
        self._newest = scan
        self.centres.publish(self.encoder.phase_centre(scan.time, scan.phase_centre))
        self.scans.publish(self.encoder.scan(scan, last=last))

    def play(self, scans, answers=None):
        """Publish each scan once the one before is answered, by default on `class_posteriors`."""
        answers = self.posteriors if answers is None else answers
        for scan in scans:
            self.publish(scan)
            self._ros.wait_until(
                lambda time=scan.time: answers and seconds(answers[-1].header.stamp) == time, "an answer"
            )

    def connect(self, scan, answers=None):
        """Send empty scans stamped just before `scan` until one is answered: then the nodes have found each other."""
        answers = self.posteriors if answers is None else answers
        first, attempts, sent = scan.time - 0.9, iter(range(800)), 0.0
        # The aircraft must be where it would have been, or the calibration takes it to have leapt.
        near = min(scan, self._newest or scan, key=lambda known: abs(known.time - first))

        def answered():
            nonlocal sent
            if monotonic() - sent > 0.2:
                time, centre = first + next(attempts) / 1000, near.phase_centre
                moved = dataclasses.replace(centre, position=centre.position + (time - near.time) * centre.velocity)
                self.publish(dataclasses.replace(scan, time=time, phase_centre=moved, detections=scan.detections[:0]))
                sent = monotonic()
            return answers and first - 0.01 < seconds(answers[-1].header.stamp) < scan.time

        self._ros.wait_until(answered, "the trackers' first answer")

    def finish(self, scan):
        """Publish the last scan, and return the closing posterior of the only track."""
        self.publish(scan, last=True)
        return self.closing()

    def closing(self):
        self._ros.wait_until(lambda: self.posteriors and self.posteriors[-1].update.closing, "the closing posteriors")
        (posterior,) = self.posteriors[-1].posteriors
        assert posterior.ended
        return {item.name: item.probability for item in posterior.classes}
