# What a tracker's other messages of the same update have no field for. It passes between this package's own nodes.

std_msgs/Header header  # The stamp of the scan, and the map frame.
Update update

string records          # The further fields of the update's records, as JSON. Its form is not an interface.
string observation      # From the base tracker: the scan as it was corrected and tracked, likewise.
