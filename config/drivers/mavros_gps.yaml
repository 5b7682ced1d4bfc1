# The fused GNSS fix of mavros, with its attitude and velocity. It needs map.origin, which may be anywhere near.
# Altitude is above the WGS84 ellipsoid, so radar.ground_height must be too.
/**:
  ros__parameters:
    driver:
      platform_topic: /mavros/global_position/global
      attitude_topic: /mavros/imu/data
      velocity_topic: /mavros/local_position/velocity_local
      axes: enu
      velocity_axes: enu  # Although its frame_id says base_link.
