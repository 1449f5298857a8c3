# What to ask of the vehicle, in the odometry's world frame (z up). The stamp is that of the
# odometry that it answers.
std_msgs/Header header
geometry_msgs/Vector3 velocity_m_s
# Feed-forward, without gravity. Zero when there is none.
geometry_msgs/Vector3 acceleration_m_s2
