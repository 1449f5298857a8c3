#!/usr/bin/env bash
# Install VIP's dependencies and build it in WORKSPACE, whose src is the checkout.
set -e
cd "${1:?usage: build.sh WORKSPACE}"
[ ! -f "/opt/ros/$ROS_DISTRO/setup.bash" ] || . "/opt/ros/$ROS_DISTRO/setup.bash"

src/tools/install-dependencies --no-cache-dir
colcon build --base-paths src --cmake-args -DBUILD_TESTING=OFF
. install/setup.bash
# Compile now, so that the first start does not have to.
vip compile
