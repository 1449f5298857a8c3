"""Messages to and from the core's types."""
