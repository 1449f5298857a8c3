# What the VIP node is doing. Later releases may add states.
string WAITING="waiting"
string IDLE="idle"
string TAKEOFF="takeoff"
string APPROACH="approach"
string RETURN="return"
string LAP="lap"
# A plan's legs before or after its loop.
string JOB="job"
string STOPPING="stopping"
string LANDING="landing"
string STOPPED="stopped"

std_msgs/Header header
string state
# Why it waits or stopped, and anything else that is wrong. Empty when all is well.
string message
uint32 laps_flown
uint32 laps_left
bool frozen
bool converged
# While a plan's legs are flown: the item that is flown to, which waypoint that is, and of how many.
uint32 item
uint32 waypoint
uint32 waypoints
