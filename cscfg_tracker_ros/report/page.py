"""Puts the page together: one file that holds its data, its scripts and Leaflet, and so needs no network."""

import html
import json
from importlib import resources
from pathlib import Path
from string import Template

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.common.saving import MARK, save_text
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.report.content import page_content
from cscfg_tracker_ros.report.geojson import as_geojson
from cscfg_tracker_ros.results.reader import Record, read_results

PAGE, GEOJSON = "report.html", "tracks.geojson"
SCRIPTS = ("common.js", "streets.js", "tracks.js", "moment.js", "charts.js", "panels.js", "player.js")


def write_report(folder: Path) -> Path:
    """Write report.html and tracks.geojson into a result folder, and return the path of the page."""
    results = read_results(folder)
    try:
        page, geojson = _html(page_content(results, folder.resolve().name)), as_geojson(results)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"the result in {folder} is damaged: {type(error).__name__}: {error}") from error
    save_text(folder / PAGE, page)
    save_text(folder / GEOJSON, geojson)
    return folder / PAGE


def _html(content: Record) -> str:
    leaflet = Path(require("xstatic.pkg.leaflet", "the report", package="XStatic-Leaflet").BASE_DIR)
    assets = resources.files("cscfg_tracker_ros.report") / "assets"
    return Template((assets / "page.html").read_text("utf-8")).substitute(
        mark=MARK,
        title=html.escape(content["title"]),
        styles="\n".join(path.read_text("utf-8") for path in (leaflet / "leaflet.css", assets / "page.css")),
        leaflet=(leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0],
        # With no "<" in it, nothing in the data can end its script element.
        data=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        scripts="\n".join((assets / name).read_text("utf-8") for name in SCRIPTS),
    )
