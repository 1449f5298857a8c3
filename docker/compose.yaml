# PX4 SITL with Gazebo, flown by VIP over MAVLink. Runs are written to ../runs.
# This file has never been run.
#   docker compose -f docker/compose.yaml up --build                   one vehicle
#   docker compose -f docker/compose.yaml --profile three up --build   three, 50 m apart
#
# PX4 talks only to 127.0.0.1, so all services share the first one's network. That network has no
# way out, so nothing here can reach a real vehicle.

x-px4: &px4
  image: px4io/px4-sitl-gazebo:${PX4_TAG:-v1.18.0-rc1}

x-px4-environment: &px4-environment
  HEADLESS: "1"
  PX4_SIM_MODEL: gz_x500
  GZ_PARTITION: vip
  GZ_IP: 127.0.0.1
  # Arm without a ground station. Before 1.18 a 0 given here is lost to the x500's own default.
  PX4_PARAM_NAV_DLL_ACT: "-1"
  PX4_PARAM_COM_OBL_RC_ACT: "5" # hold if the offboard stream is lost

x-vip: &vip
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      ROS_DISTRO: ${VIP_ROS_DISTRO:-jazzy}
  network_mode: service:px4_0
  environment:
    ROS_DOMAIN_ID: "77" # with no discovery range, so that the nodes keep off shared memory
  volumes:
    - ../runs:/data
  # The nodes brake on SIGINT, and launch gives them 25 s. Each is stopped before its PX4 is.
  stop_signal: SIGINT
  stop_grace_period: 30s

services:
  px4_0:
    <<: *px4
    command: -d -i 0
    environment: *px4-environment
    networks: [closed]
  vip_0:
    <<: *vip
    depends_on: [px4_0]
    command: >-
      ros2 launch vip_bringup px4.launch.py link:=mavlink url:=udpin:127.0.0.1:14540
      namespace:=uav_0 route:=circuit takeoff:=true simulated:=true out:=sitl_0

  # Each vehicle flies the circuit about its own origin, and the circuit spans 33 m northward.
  px4_1:
    <<: *px4
    profiles: [three]
    command: -d -i 1
    network_mode: service:px4_0
    environment:
      <<: *px4-environment
      PX4_GZ_STANDALONE: "1"
      PX4_GZ_MODEL_POSE: "0,50"
  vip_1:
    <<: *vip
    depends_on: [px4_0, px4_1]
    profiles: [three]
    command: >-
      ros2 launch vip_bringup px4.launch.py link:=mavlink url:=udpin:127.0.0.1:14541
      namespace:=uav_1 route:=circuit takeoff:=true simulated:=true out:=sitl_1

  px4_2:
    <<: *px4
    profiles: [three]
    command: -d -i 2
    network_mode: service:px4_0
    environment:
      <<: *px4-environment
      PX4_GZ_STANDALONE: "1"
      PX4_GZ_MODEL_POSE: "0,-50"
  vip_2:
    <<: *vip
    depends_on: [px4_0, px4_2]
    profiles: [three]
    command: >-
      ros2 launch vip_bringup px4.launch.py link:=mavlink url:=udpin:127.0.0.1:14542
      namespace:=uav_2 route:=circuit takeoff:=true simulated:=true out:=sitl_2

networks:
  closed:
    internal: true
