# One look of one radar, with all that it can state. Unlike a Scan it needs no PhaseCentre beside it, so any number of
# sensors may share one topic. Publish it even when it saw nothing. What is left at its default is not stated, and the
# tracker's `radar` parameters then apply.

std_msgs/Header header            # When the radar looked, and the map frame: east, north, up.
string sensor                     # Names the radar, where several feed one tracker.

geometry_msgs/Point position      # Of the antenna's phase centre [m].
geometry_msgs/Vector3 velocity    # Of the phase centre, in the header's frame [m/s].

Detection[] detections
float64[] strengths               # Empty, or each echo's cross-section or signal-to-noise ratio [dB]. NaN when unknown.
float64[] wrap_velocities         # Empty, or half the period of each range rate [m/s]. 0 for none; NaN when unknown.

geometry_msgs/Polygon covered     # The ground that this look lit, to the beam's 3 dB width; z is ignored.
geometry_msgs/Polygon surveyed    # The ground that the sensor's looks cover between them; z is ignored.

bool has_ground_height
float64 ground_height             # z of the ground that was looked at [m].
bool has_detection_probability
float64 detection_probability
bool has_false_alarm_density
float64 false_alarm_density       # For each square metre of ground, in one look.
bool has_min_detectable_velocity
float64 min_detectable_velocity   # [m/s]

bool last                         # No scan of any sensor follows: every track ends after this one.
