"""One traversal of a route: its step, its trace and its result."""
