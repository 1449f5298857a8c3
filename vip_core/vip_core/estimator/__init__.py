"""One model of the vehicle with its uncertainty, fed a sample at a time."""
