cmake_minimum_required(VERSION 3.16)
project(vip_msgs)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  action/Learn.action
  msg/Autopilot.msg
  msg/AutopilotRequest.msg
  msg/Command.msg
  msg/Lap.msg
  msg/Order.msg
  msg/SpeedAdvice.msg
  msg/SpeedProfile.msg
  msg/Status.msg
  msg/SwarmLap.msg
  msg/SwarmPacket.msg
  msg/Tube.msg
  DEPENDENCIES geometry_msgs std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
