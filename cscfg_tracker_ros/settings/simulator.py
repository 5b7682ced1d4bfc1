"""The `simulator` settings."""

from dataclasses import dataclass

from cscfg_tracker_ros.settings.declaration import setting


@dataclass(frozen=True)
class SimulatorSettings:
    """The simulated scenario."""

    scenario: str = setting("patrol", "The class that the vehicle drives.")
    seed: int = setting(0, "Seed of the scenario and its noise.", minimum=0)
    speed_up: float = setting(1.0, "Simulated seconds per second of wall time.", above=0)
