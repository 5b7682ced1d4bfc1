"""The `journal` topic: the warnings, spells, commands and facts that each node notes, as JSON, for the recorder."""

import json
import uuid
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from cscfg_tracker_ros.common.journal import Entry, Journal
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError

TOPIC = "journal"
QOS = QoSProfile(depth=2000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def publish_journal(node: Node, journal: Journal) -> None:
    """Publish what a node has noted, and will note. `life` tells a node that has restarted from the one before."""
    publisher, sender = node.create_publisher(String, TOPIC, QOS), {"node": node.get_name(), "life": uuid.uuid4().hex}

    def publish(entry: Entry) -> None:
        publisher.publish(String(data=json.dumps({**sender, "noted": entry}, default=lambda value: value.tolist())))

    publish({"entry": "start"})
    journal.pass_on(publish)


class JournalListener:
    """Fills a journal with what the nodes publish, and calls `on_restart` with the name of one that starts again."""

    def __init__(self, journal: Journal, on_restart: Callable[[str], None]) -> None:
        self._journal, self._on_restart = journal, on_restart
        self._lives: dict[str, set[str]] = {}

    def diagnose(self) -> dict[str, str]:
        """Name each node once for each of its starts. One that dies before it is heard leaves no sign of a restart."""
        return {"starts heard": " ".join(node for node, lives in sorted(self._lives.items()) for _ in lives)}

    def add(self, message: Message) -> None:
        try:
            news = json.loads(message.data, parse_constant=lambda name: None)
            node, life = str(news["node"]), str(news["life"])
            self._journal.add(news["noted"])
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError("it is not the JSON that a node publishes") from error
        lives = self._lives.setdefault(node, {life})
        if life not in lives:
            lives.add(life)
            self._on_restart(node)
