"""Make a vehicle model from a run, or from recorded flights."""
