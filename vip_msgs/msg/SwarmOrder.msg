# Internal: from a swarm's coordinator to its robots, several times a second.
# The stamp is that of the newest report that it has heard.
std_msgs/Header header
# wait, ready, lap, return, stop or finish.
string task
uint64 flight
uint64 leg
# The briefing that all robots are to fly.
uint64 briefing
float64[] start_m
uint32[] missing
