"""Speed profiles: the ceilings on the speed, and the passes that make them flyable."""
