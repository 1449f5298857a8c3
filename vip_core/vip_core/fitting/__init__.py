"""Make a vehicle model from recorded flights."""
