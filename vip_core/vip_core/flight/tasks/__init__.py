"""What a flight can do: laps, following, advising and take-off."""
