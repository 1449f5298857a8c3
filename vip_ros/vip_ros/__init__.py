"""Thin ROS 2 nodes around vip_core. Their topics and parameters are public; their Python is not."""

import os
from pathlib import Path

# Taken before the slow imports, during which the launcher may already be gone.
LAUNCHER_PID = os.getppid()

# `python -m vip_ros.px4_link` starts a node where there is no `ros2 run`.
__path__.append(str(Path(__file__).with_name("nodes")))
