"""The `stanag` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class StanagSettings:
    """The node that takes a live STANAG 4607 stream."""

    url: str = setting("udp://127.0.0.1:4607", "udp://HOST:PORT to listen on, or tcp://HOST:PORT to connect to.")
    reorder_wait: float = setting(
        0.25,
        "Wall time for which a dwell waits for its other parts, and for dwells that it has overtaken.",
        unit="s",
        minimum=0,
        maximum=30,
    )
    sensor: str = setting("", "A name in place of the stream's platform id, for two aircraft that send the same one.")
