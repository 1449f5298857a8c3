"""What a flight can do: laps, exploring, advising and take-off."""
