# From the link to the VIP node: on every change, and ten times a second.
std_msgs/Header header
bool armed
bool airborne
bool offboard
# In the autopilot's own Hold mode.
bool holding
bool failsafe
# Changes whenever the estimate was reset.
uint32 resets
# Why the link passes no commands on. Empty when it does.
string trouble
# Latitude and longitude of the odometry's origin. Empty if unknown.
float64[] origin_deg
# The odometry's z where the vehicle last stood disarmed.
float64 ground_m
