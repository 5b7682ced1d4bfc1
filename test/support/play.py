"""Publishes a bag's messages and clock, as a process of its own: `python play.py BAG ANSWER_TOPIC TYPE`.

Everything but /tf_static goes out best-effort, as from a real driver. To be quick and yet lose nothing on a busy
machine, the player keeps only a few seconds of stamps ahead of those on ANSWER_TOPIC.
"""

import importlib
import sys
import time
from pathlib import Path

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock

LEAD = 4.0
BEST_EFFORT = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def message_class(kind):
    package, _, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def wait(node, condition, patience):
    deadline = time.monotonic() + patience
    while not condition() and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.05)


def play(node, reader, answer_topic, answer_kind):
    answered = [reader.start_time / 1e9]
    answers = node.create_subscription(
        message_class(answer_kind), answer_topic, lambda message: answered.append(message.header.stamp.sec), 200
    )
    clock = node.create_publisher(Clock, "/clock", BEST_EFFORT)
    publishers = {
        item.topic: node.create_publisher(
            message_class(item.msgtype), item.topic, LATCHED if item.topic == "/tf_static" else BEST_EFFORT
        )
        for item in reader.connections
    }
    wait(
        node,
        lambda: answers.get_publisher_count() and all(each.get_subscription_count() for each in publishers.values()),
        120,
    )
    wait(node, lambda: False, 0.5)  # The other side of a match may be a moment behind.
    for item, logged, data in reader.messages():
        wait(node, lambda logged=logged: logged / 1e9 < answered[-1] + LEAD, 5)
        now = Clock()
        now.clock.sec, now.clock.nanosec = divmod(logged, 10**9)
        clock.publish(now)
        publishers[item.topic].publish(bytes(data))
    wait(node, lambda: False, 120)  # The test ends this process.


if __name__ == "__main__":
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    with AnyReader([Path(sys.argv[1])]) as bag:
        play(rclpy.create_node("player", start_parameter_services=False), bag, *sys.argv[2:])
