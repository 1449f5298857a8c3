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
# False if the link has seen the vehicle only armed.
bool ground_measured
# The autopilot has declared its position invalid.
bool position_invalid
# One standard deviation of its position. 0 if unknown.
float64 position_error_m
# Its heading is still to be reset after take-off.
bool heading_reset_due
# The link is about to exit, and wants the vehicle stopped and handed over.
bool leaving
# Those of the autopilot's parameters that were read.
string[] parameter_names
float64[] parameter_values
