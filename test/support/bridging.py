"""Runs messages through the bridge as the bag reader and the node do, and keeps its warnings."""

from collections import Counter

from cscfg_tracker_ros.bridge.bridge import Bridge
from cscfg_tracker_ros.bridge.topics import choose_topics
from cscfg_tracker_ros.common.resources import config_folder
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.files import read_values


class Bridged:
    """The `scans`, `counts` and `warnings` (the last text of each kind) that (topic, arrival, message) items give."""

    def __init__(self, messages, values=(), preset=""):
        presets = read_values(config_folder() / "drivers" / f"{preset}.yaml") if preset else {}
        settings = Settings().with_values(presets | dict(values))
        self.counts, self.warnings = Counter(), {}
        types = {topic: message.__msgtype__ for topic, _, message in messages}
        bridge = Bridge(settings, choose_topics(types, settings.driver), self._warn)
        self.scans = [scan for topic, arrival, message in messages for scan in bridge.add(topic, message, arrival)]
        self.flushed = bridge.flush()
        self.scans += self.flushed
        self.tally = bridge.tally

    def _warn(self, kind, text, *, count=1):
        self.counts[kind] += count
        self.warnings[kind] = text
