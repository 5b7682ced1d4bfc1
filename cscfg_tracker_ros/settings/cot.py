"""The `cot` settings."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.declaration import setting

_SCHEMES = ("tcp", "tls", "ssl", "udp", "udp+broadcast", "udp+multicast")


@dataclass(frozen=True)
class CotSettings:
    """What the `cot_gateway` node sends to TAK, and where."""

    url: str = setting("", "The destination: tcp://HOST:PORT, tls://HOST:PORT or udp://HOST:PORT. Empty sends nothing.")
    all_tracks: bool = setting(False, "Send every track, and not only alerts and marked vehicles.", live=True)
    interval: float = setting(
        1.0, "Least time between two positions of one vehicle.", unit="s", minimum=0.1, maximum=600, live=True
    )
    stale: float = setting(
        30.0,
        "How long a position holds. Keep it above the radar's revisit.",
        unit="s",
        minimum=1,
        maximum=3600,
        live=True,
    )
    name: str = setting("cscfg", "This system's name, with which each uid begins.")
    opex: str = setting(
        "", "Marks events as of an operation (o), an exercise (e) or a simulation (s).", choices=("", "o", "e", "s")
    )
    certificate: str = setting("", "For TLS, the client's certificate: a PEM file, or a .p12 file with the key in it.")
    key: str = setting("", "For TLS, the client's key, if it is not in the certificate's file.")
    ca_file: str = setting("", "For TLS, the PEM file of the authority that signed the server's certificate.")
    server_name: str = setting("", "For TLS, the name in the server's certificate, if it is not the URL's host.")

    @property
    def scheme(self) -> str:
        """The URL's scheme, without PyTAK's mark for write-only."""
        return self.url.partition("://")[0].lower().removesuffix("+wo")

    @property
    def uses_tls(self) -> bool:
        return self.scheme in ("tls", "ssl")

    def __post_init__(self) -> None:
        if self.url and not (self.scheme in _SCHEMES and _is_host_and_port(self.url)):
            raise SettingError(f"cot.url must be tcp://HOST:PORT, or the same with tls or udp, not {self.url!r:.80}")
        if self.interval >= self.stale:
            raise SettingError("cot.interval must be shorter than cot.stale, or vehicles would go stale between events")


def _is_host_and_port(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.hostname and parts.port and not (parts.username or parts.path.strip("/") or parts.query))
    except ValueError:
        return False
