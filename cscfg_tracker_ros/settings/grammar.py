"""The `grammar` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class GrammarSettings:
    """The trajectory classes, their priors and the alerts."""

    classes: tuple[str, ...] = setting(("normal", "equal", "asym", "patrol"), "The classes to tell apart.")
