"""Thin ROS 2 nodes around vip_core. Their topics and parameters are public; their Python is not."""
