# A route: a polyline, and how far from it the vehicle may stray.
std_msgs/Header header
geometry_msgs/Point[] points
# One value, or one per point.
float64[] radius_m
# Empty, or one per point. A cap holds from its point to the next; infinity sets none.
float64[] speed_cap_m_s
# Whether the last point joins the first.
bool closed
