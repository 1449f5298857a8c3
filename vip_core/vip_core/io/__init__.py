"""Files: routes and run directories."""
