"""From odometry and a plan to a command."""
