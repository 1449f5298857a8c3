"""Missions for an autopilot, at the speeds that were learned."""
