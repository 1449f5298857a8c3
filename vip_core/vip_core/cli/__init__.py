"""The `vip` command: one module per sub-command, each importing its work only when run."""
