"""The public Python API. These names keep working in later releases; every other module may change."""

from cscfg_tracker_ros.errors import CscfgError, InputError, MissingDependencyError, SettingError
from cscfg_tracker_ros.grammar.classifier import Classifier
from cscfg_tracker_ros.pipeline import Pipeline
from cscfg_tracker_ros.radar.scan import Fixes, PhaseCentre, Scan
from cscfg_tracker_ros.records import OFF_MAP, Alert, Estimate, Explanation, Frame, Posterior
from cscfg_tracker_ros.results.reader import read_summary
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.roadmap.routes import roads_through
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.scenario import Scenario

__all__ = [
    "OFF_MAP",
    "Alert",
    "Classifier",
    "CscfgError",
    "Estimate",
    "Explanation",
    "Fixes",
    "Frame",
    "InputError",
    "MissingDependencyError",
    "PhaseCentre",
    "Pipeline",
    "Posterior",
    "Roadmap",
    "Scan",
    "Scenario",
    "SettingError",
    "Settings",
    "load_roadmap",
    "read_summary",
    "roads_through",
]
