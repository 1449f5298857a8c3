# Internal: from one robot of a swarm to the others and the coordinator, with every command.
# Its row of the crowd table, flattened: time, position, velocity, lane, intent and command.
float64[27] state
# Whether the others must treat it as an obstacle.
bool out
float64 sent_s
uint64 flight
uint64 leg
uint64 briefing
bool returning
bool grounded
bool stopped
string trouble
float64[] origin_deg
# The robots that it does not hear, and that must therefore brake.
uint32[] unheard
