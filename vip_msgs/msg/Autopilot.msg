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
# The odometry's x and y where the vehicle last stood disarmed.
float64[] home_m [0.0, 0.0]
# The share that is left. Negative if unknown.
float64 battery -1.0
# The link turns the vehicle to the headings of a job.
bool follows_headings
# Anticlockwise from the odometry's x.
float64 heading_rad
# Four numbers for each item of the autopilot's fence: its MAVLink command, the number of
# corners or the radius, and the odometry's x and y.
float64[] fence
bool fence_unread
# The orders that have a result: MAVLink's MAV_RESULT, or 255 if there was no answer.
uint32[] order_numbers
uint32[] order_results
# Why the autopilot would not arm.
string complaints
