"""Obstacle maps, tubes through them, and profiles from a model of the vehicle."""
