# ArduPilot's own DDS topics, with no mavros: an ENU pose and an ENU twist, although their frame_id says base_link.
# The pose's zero is home. Set map.origin to that place, or say where it is in driver.odometry_origin.
/**:
  ros__parameters:
    driver:
      platform_topic: /ap/pose/filtered
      velocity_topic: /ap/twist/filtered
      axes: enu
      velocity_axes: enu
      odometry_earth: ardupilot
