"""The `console` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class ConsoleSettings:
    """The operator's page, and who may open it."""

    host: str = setting("127.0.0.1", "The address to listen on. Any but a loopback address needs a token.")
    port: int = setting(8470, "The port to listen on. 0 takes any that is free.", minimum=0, maximum=65535)
    token_file: str = setting("", "A file that holds the token. Without one, the variable CSCFG_TOKEN gives it.")
    history: float = setting(600.0, "How far the operator can look back.", unit="s", minimum=0, maximum=7200)
