"""The speeds under which a vehicle counts as being at rest, and why there is more than one."""

# One sample of one vehicle's reported velocity. On satellite navigation the estimate of a hovering
# vehicle wanders by a few tenths of a metre per second.
AT_REST_M_S = 0.6
# The tracker's velocity, from which it has taken that drift.
SETTLED_M_S = 0.3
# The fastest robot of a swarm: among many estimates, one is always further off.
SWARM_AT_REST_M_S = 0.9
