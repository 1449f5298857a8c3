# A swarm's finished lap. Distances are from the robots' centres.
Lap lap
bool contact
# The smallest in the lap. Infinite for a lone robot.
float64 robot_distance_m
float64 wall_distance_m
