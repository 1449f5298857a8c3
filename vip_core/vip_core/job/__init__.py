"""A job: a route with actions by arc length, and what it takes to finish one."""
