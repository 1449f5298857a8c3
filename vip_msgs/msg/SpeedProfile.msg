# The speeds that have been learned. A lap that checks a prior may go faster. The arrays are equally long.
std_msgs/Header header
uint32 laps
bool closed
float64[] arc_length_m
float64[] speed_m_s
# The centre line and the tube.
float64[] x_m
float64[] y_m
float64[] z_m
float64[] radius_m
