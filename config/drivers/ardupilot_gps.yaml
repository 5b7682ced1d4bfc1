# The GNSS fix among ArduPilot's own DDS topics, with its attitude and velocity. The map's origin may be anywhere near.
# The fix is found by its type, since its name differs between versions. Its altitude is above the sea.
/**:
  ros__parameters:
    driver:
      attitude_topic: /ap/pose/filtered
      velocity_topic: /ap/twist/filtered
      axes: enu
      velocity_axes: enu
      fix_altitude: sea
