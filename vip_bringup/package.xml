<?xml version="1.0"?>
<package format="3">
  <name>vip_bringup</name>
  <version>0.1.0</version>
  <description>Node graphs, launch files, parameters and example routes of VIP.</description>
  <maintainer email="maintainers@example.org">VIP maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>vip_core</exec_depend>
  <exec_depend>vip_ros</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
