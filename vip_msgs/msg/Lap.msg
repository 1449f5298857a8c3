# A finished lap.
string COMPLETE="complete"
string PARTIAL="partial"
string ABORTED="aborted"

std_msgs/Header header
uint32 number
string status
# Why it is not complete.
string reason
float64 time_s
float64 peak_error_m
bool left_tube
bool converged
