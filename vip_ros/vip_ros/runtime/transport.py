"""Keep Fast DDS off shared memory.

A process that is killed while it holds one of that transport's locks freezes the others for a
second or more, which is longer than any watchdog here may take.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

_TRANSPORTS, _PROFILE = "FASTDDS_BUILTIN_TRANSPORTS", "FASTRTPS_DEFAULT_PROFILES_FILE"
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_OWN_SETUP = (_TRANSPORTS, _PROFILE, "FASTDDS_DEFAULT_PROFILES_FILE")
_OWN_DISCOVERY = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY")
_LOCALHOST_PROFILE = Path(__file__).with_name("localhost_udp.xml")
_UDP_PROFILE = Path(__file__).with_name("udp.xml")
_WIFI_PROFILE = Path(__file__).with_name("wifi_udp.xml")


def udp_only(
    environment: Mapping[str, str], middleware: str, lossy: bool = False
) -> dict[str, str]:
    """What to add to the environment before ROS starts. The user's own DDS set-up is left alone.

    On a `lossy` network datagrams are kept to one frame, since one lost fragment loses them all.
    """
    own = any(map(environment.get, _OWN_SETUP)) or Path("DEFAULT_FASTRTPS_PROFILES.xml").exists()
    if own or not middleware.startswith("rmw_fastrtps"):
        return {}
    if environment.get(_RANGE) != "LOCALHOST":
        # Humble's Fast DDS reads the variable only from 2.6.7, but a profile in every version.
        # ROS_LOCALHOST_ONLY adds its transports to a profile's, which would reach the network.
        humble = environment.get("ROS_DISTRO") == "humble"
        networked = environment.get("ROS_LOCALHOST_ONLY", "") in ("", "0")
        if lossy and networked:
            return {_TRANSPORTS: "UDPv4", _PROFILE: str(_WIFI_PROFILE)}
        if humble and networked:
            return {_PROFILE: str(_UDP_PROFILE)}
        return {_TRANSPORTS: "UDPv4"}
    # In this range ROS adds shared memory whatever it is told, so a profile stands in for it. One
    # that failed to load would open the node to the network: use it only where it is known to work.
    known = environment.get("ROS_DISTRO", "jazzy") == "jazzy" and _LOCALHOST_PROFILE.is_file()
    if not known or any(environment.get(name, "") not in ("", "0") for name in _OWN_DISCOVERY):
        return {}
    return {_RANGE: "SYSTEM_DEFAULT", _PROFILE: str(_LOCALHOST_PROFILE)}
