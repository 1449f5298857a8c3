"""What every node needs to run as a process."""
