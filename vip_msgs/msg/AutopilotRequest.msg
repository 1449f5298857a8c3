# From the VIP node to the link. It is repeated, but acted on only when it changes.
string NOTHING=""
# Enter offboard mode and arm.
string ENGAGE="engage"
string HOLD="hold"
string LAND="land"
string RETURN="return"

# The stamp of the latest Autopilot message, so that a bag asks for nothing. Zero means now.
std_msgs/Header header
string request
# Each is repeated until its result has come, and carried out once.
Order[] orders
# The heading of a job, anticlockwise from the odometry's x.
bool has_heading
float64 heading_rad
# For the ground station.
string text
