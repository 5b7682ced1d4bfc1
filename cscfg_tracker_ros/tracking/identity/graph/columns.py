"""The columns of a sighting: one look at which a track was detected. A segment is a table of them."""

from typing import Final

TIME: Final = 0
REPORTED_AS: Final = 1  # The id that the track had at the time, or 0.
X: Final = 2  # The filter's estimate,
Y: Final = 3
VX: Final = 4
VY: Final = 5
SEEN_X: Final = 6  # and the likeliest detection, on the ground.
SEEN_Y: Final = 7
BEARING: Final = 8  # rad, from the radar.
ALONG_ERROR: Final = 9  # m. The deviations of that place along the bearing, and across it.
ACROSS_ERROR: Final = 10
RADIAL: Final = 11  # m/s, the vehicle's own speed along the bearing, or NaN,
RADIAL_ERROR: Final = 12
COUPLING: Final = 13  # /s, and what it gains for each metre that the vehicle is really further left.
BLIND: Final = 14  # m/s, the minimum detectable velocity.
CHANCE: Final = 15  # That the detection is this track's.
PACE: Final = 16  # The logarithm of the speed over the road's usual one, or NaN unless the road is clear.
PACE_VARIANCE: Final = 17
STRENGTH: Final = 18  # In standard deviations of all vehicles' mean strengths, or NaN.
STRENGTH_VARIANCE: Final = 19
UNUSUAL: Final = 20  # The share of the grammar's prediction that is not ordinary driving.
ROAD: Final = 21  # The filter's likeliest, or OFF_MAP.
COLUMNS: Final = 22
