# What the VIP node is doing. Later releases may add states.
string WAITING="waiting"
string IDLE="idle"
string TAKEOFF="takeoff"
string APPROACH="approach"
string RETURN="return"
string LAP="lap"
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
