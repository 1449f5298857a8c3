"""What was learned, for other programs: tables, and missions for an autopilot."""
