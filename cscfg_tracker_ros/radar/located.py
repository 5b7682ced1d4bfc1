"""A scan with the geometry of each of its returns, which clustering needs and the tracker does not."""

from typing import Any, NamedTuple

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.radar.scan import Scan


class Located(NamedTuple):
    """A scan, and what is known of each of its returns besides.

    `misfit` tells whether it disagrees with the ground, and `ground_rate` is the ground's own range rate there. `lines`
    (n, 3) are the lines of sight, and `places` (n, 2) their ends, `ground_ranges` from the point under the radar.
    `sigmas` are the scan's, with those of the settings filled in. `sigma_doppler` is that of the driver's own value.
    """

    scan: Scan
    misfit: Bools
    ground_rate: Floats
    lines: Floats
    places: Floats
    ground_ranges: Floats
    sigmas: Floats
    sigma_doppler: Floats

    def only(self, kept: Bools) -> "Located":
        rest: list[Any] = [column[kept] for column in self[1:]]
        return Located(self.scan.select(kept), *rest)
