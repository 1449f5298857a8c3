# Internal: all that the robots of a swarm share. Latched.
uint64 number
SpeedProfile profile
float64[] speed_cap_m_s
float64[] return_speed_m_s
# Latitude and longitude of the route's origin. Empty if unknown.
float64[] origin_deg
# The swarm's parameters and the controller's measured figures, as JSON.
string figures
