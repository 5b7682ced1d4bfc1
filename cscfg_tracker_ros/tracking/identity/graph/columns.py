"""The columns of a sighting: one look at which a track was detected. A segment is a table of them."""

TIME = 0
REPORTED_AS = 1  # The id that the track had at the time, or 0.
X = 2  # The filter's estimate,
Y = 3
VX = 4
VY = 5
SEEN_X = 6  # and the likeliest detection, on the ground.
SEEN_Y = 7
BEARING = 8  # rad, from the radar.
ALONG_ERROR = 9  # m. The deviations of that place along the bearing, and across it.
ACROSS_ERROR = 10
RADIAL = 11  # m/s, the vehicle's own speed along the bearing, or NaN,
RADIAL_ERROR = 12
COUPLING = 13  # /s, and what it gains for each metre that the vehicle is really further left.
BLIND = 14  # m/s, the minimum detectable velocity.
CHANCE = 15  # That the detection is this track's.
PACE = 16  # The logarithm of the speed over the road's usual one, or NaN unless the road is clear.
PACE_VARIANCE = 17
STRENGTH = 18  # In standard deviations of all vehicles' mean strengths, or NaN.
STRENGTH_VARIANCE = 19
UNUSUAL = 20  # The share of the grammar's prediction that is not ordinary driving.
ROAD = 21  # The filter's likeliest, or OFF_MAP.
COLUMNS = 22
