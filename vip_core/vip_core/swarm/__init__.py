"""Many robots in one tube: lanes, spacing, density, learning, members and their coordinator."""
