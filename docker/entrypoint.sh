#!/usr/bin/env bash
# For link:=dds, mount a workspace with px4_msgs, built for this ROS distribution, at /overlay.
set -e
[ ! -f /overlay/install/local_setup.bash ] || . /overlay/install/local_setup.bash
. "${VIP_WORKSPACE:-/opt/vip}/install/setup.bash"
exec "$@"
