"""What is known of the vehicle: its model, identification from laps, and the in-flight monitor."""
