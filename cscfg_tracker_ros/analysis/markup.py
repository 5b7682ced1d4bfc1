"""Builds XML and HTML as trees, so that no text can become markup, and gives each class its colour."""

import re
from xml.etree.ElementTree import Element, SubElement

from cscfg_tracker_ros.analysis.flight import Flight
from cscfg_tracker_ros.results.summary import NORMAL

GREY = "#6b7785"
_PALETTE = ("#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#882255")  # The report's.
_FORBIDDEN = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def add(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    """Add a child. An attribute's name is written with _ for -. Characters that XML forbids are replaced."""
    child = SubElement(parent, tag, {k.strip("_").replace("_", "-"): _legal(v) for k, v in attributes.items()})
    child.text = None if text is None else _legal(text)
    return child


def colour_of(flight: Flight, name: str) -> str:
    patterns = [known for known in flight.summary["classes"] if known != NORMAL]
    return _PALETTE[patterns.index(name) % len(_PALETTE)] if name in patterns else GREY


def _legal(value: object) -> str:
    return _FORBIDDEN.sub("\ufffd", str(value))
