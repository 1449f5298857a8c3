"""The planner: the line and the speeds, from the vehicle's model and the route's memory."""
