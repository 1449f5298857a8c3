"""Run directories and model files, and what a node or a command prepares from them."""
