"""Read users' files: routes, flights and maps."""
