"""The node graphs of VIP, each described once, and two ways to start them."""
