"""What VIP's launch files are written with, and two ways to start them."""
