"""Thin ROS 2 nodes around vip_core. Their topics and parameters are public; their Python is not."""

import os

# Taken before the slow imports, during which the launcher may already be gone.
LAUNCHER_PID = os.getppid()
