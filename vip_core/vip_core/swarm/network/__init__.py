"""How a swarm's nodes talk over a network that loses, delays and reorders packets."""
