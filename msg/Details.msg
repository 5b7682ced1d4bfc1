# One update of a tracker, with what its other messages have no field for. It passes between this package's own nodes,
# and its form is not an interface.

std_msgs/Header header  # The stamp of the scan, and the map frame.
Update update

uint8[] records         # The update's records, packed.
string observation      # From the base tracker: the scan as it was corrected and tracked, as JSON.
