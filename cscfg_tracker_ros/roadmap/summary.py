"""Describes a roadmap in a few lines, so that a wrong origin or a broken network shows before tracking starts."""

from collections import Counter

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Control, Roadmap
from cscfg_tracker_ros.roadmap.ways import tally


def summarise(roadmap: Roadmap) -> dict[str, str]:
    """Return the facts of a map that has roads, by their headings."""
    one_way = roadmap.opposite == NO_ROAD
    street_km = np.where(one_way, 1.0, 0.5) * roadmap.lengths / 1000
    onward = np.bincount(
        roadmap.previous_roads, roadmap.next_roads != roadmap.opposite[roadmap.previous_roads], len(roadmap)
    )
    links = coo_matrix((np.ones(len(roadmap)), (roadmap.start, roadmap.end)), shape=(len(roadmap.vertices),) * 2)
    _, parts = connected_components(links, connection="strong")
    inside = parts[roadmap.start] == parts[roadmap.end]
    largest = np.bincount(parts[roadmap.start], inside).max()
    kinds = Counter(road.tags["highway"] for road in roadmap.roads if "highway" in road.tags)
    controls = [roadmap.control(road) for road in range(len(roadmap))]
    lights, signs = controls.count(Control.LIGHTS), controls.count(Control.SIGN)
    x_min, y_min, x_max, y_max = roadmap.bounds
    facts = {
        "origin": str(roadmap.origin or "none; positions are the map's own metres"),
        "extent": f"x {x_min:.0f} to {x_max:.0f} m, y {y_min:.0f} to {y_max:.0f} m",
        "vertices": f"{len(roadmap.vertices):,}",
        "roads": f"{len(roadmap):,}, of which {one_way.sum():,} one-way and {(onward == 0).sum():,} into a dead end",
        "length": f"{street_km.sum():,.2f} km of streets; the median road is {np.median(roadmap.lengths):.0f} m",
        "connected": f"{largest / len(roadmap):.1%} of the roads can all be reached from each other",
        "named": f"{sum(bool(road.name) for road in roadmap.roads):,} roads",
        "kinds": tally(kinds),
        "left out": tally(roadmap.left_out),
        "junctions": f"{lights:,} roads end at lights, and {signs:,} at a sign" if lights or signs else "",
        "heights": _heights(roadmap),
        "zones": ", ".join(roadmap.zones),
        "map id": roadmap.fingerprint,
    }
    return {heading: fact for heading, fact in facts.items() if fact}


def _heights(roadmap: Roadmap) -> str:
    if not (relief := roadmap.relief):
        return ""
    span = f"{relief.heights.min():.0f} to {relief.heights.max():.0f} m, from cells of {relief.terrain.spacing:.0f} m"
    return "; ".join([span, *(f"{count:,} {kind}" for kind, count in relief.counts.items())])
