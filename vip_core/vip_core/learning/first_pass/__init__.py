"""A lap of a route that has no memory yet, on a prior or on what the lap itself teaches."""
