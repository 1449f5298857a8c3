"""Simulated vehicles and laps flown on them."""
