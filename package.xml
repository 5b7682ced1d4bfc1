<?xml version="1.0"?>
<package format="3">
  <name>cscfg_tracker_ros</name>
  <version>0.1.0</version>
  <description>Tracks vehicles on a roadmap from GMTI radar, and recognises patterns in their routes.</description>
  <maintainer email="maintainers@users.noreply.cscfgtrackerros.example">The cscfg_tracker_ros maintainers</maintainer>
  <license file="LICENSE">Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>

  <depend>builtin_interfaces</depend>
  <depend>geometry_msgs</depend>
  <depend>std_msgs</depend>

  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosidl_default_runtime</exec_depend>

  <test_depend>ament_cmake_pytest</test_depend>

  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
