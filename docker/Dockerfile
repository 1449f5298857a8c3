# VIP on the official ROS image, which exists for arm64 (Jetson) and amd64. VIP uses no GPU.
#   docker build -f docker/Dockerfile --build-arg ROS_DISTRO=humble -t vip .
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-pip \
    && rm -rf /var/lib/apt/lists/*

COPY . /opt/vip/src
ENV NUMBA_CACHE_DIR=/opt/vip/cache
RUN /opt/vip/src/docker/build.sh /opt/vip

# On SIGTERM `ros2 launch` exits at once, and Docker then kills the nodes before they have braked.
STOPSIGNAL SIGINT
# So that a flight with no `out` outlasts its container.
ENV ROS_HOME=/data/.ros
WORKDIR /data
ENTRYPOINT ["/opt/vip/src/docker/entrypoint.sh"]
CMD ["ros2", "launch", "vip_bringup", "px4.launch.py", "--show-args"]
