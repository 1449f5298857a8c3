# The learned speed where the vehicle is now, for a controller of your own.
std_msgs/Header header
# NaN while there is no route or no usable odometry.
float64 arc_length_m
# Zero means stop.
float64 speed_m_s
