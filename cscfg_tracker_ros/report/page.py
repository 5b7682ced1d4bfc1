"""Puts the page together: one file that holds its data, its scripts and Leaflet, and so needs no network."""

import base64
import html
import json
import posixpath
import re
from collections.abc import Sequence
from pathlib import Path
from string import Template

from cscfg_tracker_ros.analysis.flight import Flight, blaming_damage, read_flight
from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.saving import MARK, save_text
from cscfg_tracker_ros.report.content import page_content
from cscfg_tracker_ros.report.geojson import as_geojson
from cscfg_tracker_ros.results.reader import Record

PAGE, GEOJSON = "report.html", "tracks.geojson"

_ASSETS = Path(__file__).with_name("assets")
_STYLES = ("base.css", "frame.css", "panels.css")
_POLICY = "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:"
_IMPORT = re.compile(r'(?<= from ")\.[./\w]+(?=";$)', re.MULTILINE)


def write_report(folder: Path, others: Sequence[Flight] = ()) -> Path:
    """Write report.html and tracks.geojson into a result folder, and return the path of the page.

    The page can tell which places recur in the `others`.
    """
    flight = read_flight(folder)
    with blaming_damage(f"in {folder}"):
        page, geojson = page_of(page_content(flight, others)), as_geojson(flight.results)
    save_text(folder / PAGE, page)
    save_text(folder / GEOJSON, geojson)
    return folder / PAGE


def console_page(title: str) -> str:
    """Return the page of a live flight, which gets its data from the socket that docs/protocol.md describes."""
    return page_of({"title": title, "live": True})


def page_of(content: Record) -> str:
    """Return the page around its data. Only one that is `live` or `served` may reach its server."""
    leaflet = Path(require("xstatic.pkg.leaflet", "the page", package="XStatic-Leaflet").BASE_DIR)
    styles = [leaflet / "leaflet.css", *(_ASSETS / "styles" / name for name in _STYLES)]
    return Template((_ASSETS / "page.html").read_text("utf-8")).substitute(
        mark=MARK,
        title=html.escape(content["title"]),
        kind="console" if content.get("live") else "tracking report",
        policy=_POLICY + "; connect-src 'self'" * bool(content.get("live") or content.get("served")),
        styles="\n".join(path.read_text("utf-8") for path in styles),
        leaflet=(leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0],
        # With no "<" in it, nothing in the data can end its script element.
        data=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        modules=json.dumps({"imports": dict(map(_module, sorted(_ASSETS.rglob("*.js"))))}, indent=0),
    )


def _module(path: Path) -> tuple[str, str]:
    """Return a script's entry in the import map. A data: URL has no folder, so its relative imports get full names."""
    name = f"page/{path.relative_to(_ASSETS).as_posix()}"
    source = _IMPORT.sub(lambda found: posixpath.normpath(f"{name}/../{found[0]}"), path.read_text("utf-8"))
    encoded = base64.b64encode(f"{source}//# sourceURL={name}\n".encode()).decode()
    return name, f"data:text/javascript;base64,{encoded}"
