# Who is who after one update of the base tracker. It is published whenever ids change places or a doubt changes.

std_msgs/Header header    # The stamp of the scan, and the map frame.
Update update

IdentityChange[] changes  # Those of this update. They take effect together.
IdentityDoubt[] doubts    # All that are open.
