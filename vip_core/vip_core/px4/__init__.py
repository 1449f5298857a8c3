"""The link to PX4: its rules, frames and MAVLink. No ROS."""
