<?xml version="1.0"?>
<package format="3">
  <name>vip_core</name>
  <version>0.1.0</version>
  <description>Routes, control, learning, simulation and files of VIP. Imports no ROS.</description>
  <maintainer email="maintainers@example.org">VIP maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- tools/install-dependencies adds what Ubuntu does not package. -->
  <exec_depend>python3-dateutil</exec_depend>
  <exec_depend>python3-defusedxml</exec_depend>
  <exec_depend>python3-filelock</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend condition="$ROS_DISTRO == humble">python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pip</exec_depend>
  <exec_depend>python3-pymap3d</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
