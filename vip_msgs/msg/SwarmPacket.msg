# Internal: from one node of a swarm to another. Only the layout of `data` differs between releases.
# The sender's release. A node refuses any but its own.
string release
# A robot's number, or -1 for the coordinator.
int32 sender
uint8[] data
