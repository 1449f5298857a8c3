"""The HTML report and the overview picture."""
