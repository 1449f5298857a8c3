"""The controller and the laws as the paper prints them."""
