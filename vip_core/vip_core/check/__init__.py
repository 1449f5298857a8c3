"""Whether to fly a job, answered on the ground."""
