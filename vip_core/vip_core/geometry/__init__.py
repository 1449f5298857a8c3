"""Routes and where a point lies on them."""
