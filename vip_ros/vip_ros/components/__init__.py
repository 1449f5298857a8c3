"""Groups of topics and services that nodes are put together from."""
