"""Live flight: every decision between odometry and a command, with no ROS and no clock."""
