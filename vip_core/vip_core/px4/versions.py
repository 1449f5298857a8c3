"""PX4's DDS topic names, which change between releases. A wrong one gives silence, not an error."""

from __future__ import annotations

from collections.abc import Iterable


def topic_name(name: str, message_class: type) -> str:
    version = getattr(message_class, "MESSAGE_VERSION", 0)
    return f"{name}_v{version}" if version else name


def matching_branch(names: set[str]) -> str:
    """The branch of px4_msgs for a PX4 that publishes these topics, or "" if it cannot be told."""
    if "vehicle_status_v4" in names:
        return "release/1.18"
    if "vehicle_status_v1" in names:
        return "release/1.17" if "vehicle_local_position_v1" in names else "release/1.16"
    if "vehicle_status" in names:
        return "release/1.15" if "vehicle_command_ack" in names else "release/1.14"
    return ""


def explain_silence(silent: str, published: Iterable[str]) -> str:
    """Why the topic `silent` may be so, given the full names of all that are being published."""
    prefix = silent.rpartition("/")[0] + "/"
    from_px4 = sorted(topic for topic in published if "/fmu/out/" in topic)
    names = {topic.removeprefix(prefix) for topic in from_px4 if topic.startswith(prefix)}
    if not from_px4:
        return f"{silent} is silent and there are no PX4 topics: check the agent and ROS_DOMAIN_ID"
    if not names:
        spaces = sorted({topic.partition("/fmu/out/")[0] or "/" for topic in from_px4})
        return f"{silent} is silent; there is a PX4 in {', '.join(spaces)}: set px4_namespace"
    branch = matching_branch(names)
    match = (
        f"px4_msgs {branch}" if branch else "only a px4_msgs built from the firmware's own commit"
    )
    return f"{silent} is silent; PX4 publishes {', '.join(sorted(names))}, which {match} matches"
