"""Fast DDS profiles for a team and for the operator, made from the loopback one."""

from __future__ import annotations

import array
import fcntl
import ipaddress
import os
import socket
import struct
from pathlib import Path
from typing import Iterable

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path, read_text, write_text
from casmo_ros.settings.team import TeamSettings

PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
# What the user has set for the other nodes would keep this one off the network.
ON_THE_NETWORK = {"ROS_LOCALHOST_ONLY": "", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_STATIC_PEERS": ""}
_MOST_PARTICIPANTS = 100  # Fast DDS tries no more ports than this
_MULTICAST = "239.255.0.1"
# A drone that comes back sooner is heard at once, without being discovered again.
_LONG_LEASE = "<leaseDuration><sec>120</sec></leaseDuration>"
_EAGER = "<leaseAnnouncement><sec>0</sec><nanosec>500000000</nanosec></leaseAnnouncement>"
# A longer datagram is lost with any one of its frames. The transport's own limit would also cut what it receives.
_ONE_FRAME = "<property><name>fastdds.max_message_size</name><value>1400</value></property>"
_SIOCGIFCONF, _IFREQ_BYTES = 0x8912, 40


def crowded_profile(participants: int) -> str:
    """Loopback alone. A participant finds only as many others as the profile has ports for."""
    profile = read_text(config_path("loopback_dds.xml"))
    return profile.replace(">32</maxInitialPeersRange>", f">{max(32, participants)}</maxInitialPeersRange>")


def network_profile(team: TeamSettings, address: str, is_drone: bool = True) -> str:
    """Loopback and the team's network, for a team node or the operator at this address."""
    base = 7400 + 250 * _domain()
    port = base + 248  # fixed, or each peer would be sent an announcement for every port that it might have
    if team.peers:
        peers, multicast = _locators((peer, port) for peer in team.peers if peer != address), ""
    else:
        peers = _locators([(_MULTICAST, base)])
        multicast = f"<metatrafficMulticastLocatorList>{peers}</metatrafficMulticastLocatorList>"
    discovery = _LONG_LEASE if is_drone else _EAGER
    additions = {
        # A send to a drone that is out of reach must not hold up those to the rest.
        "<maxInitialPeersRange>": "<non_blocking_send>true</non_blocking_send>",
        "</rtps>": f"<propertiesPolicy><properties>{_ONE_FRAME}</properties></propertiesPolicy>",
        "</interfaceWhiteList>": f"<address>{address}</address>",
        "</metatrafficUnicastLocatorList>": _locators([(address, port * is_drone)]),
        "</initialPeersList>": peers,
        "</builtin>": f"{multicast}<discovery_config>{discovery}</discovery_config>",
    }
    profile = read_text(config_path("loopback_dds.xml"))
    for before, addition in additions.items():
        profile = profile.replace(before, addition + before)
    return profile


def operator_environment(team: TeamSettings, folder: Path) -> dict[str, str]:
    """Without team.network it stays on this computer, unless the user has a profile. Writes ours into `folder`."""
    if team.network:
        require_fast_dds()
        profile = network_profile(team, own_address(team.network), is_drone=False)
    elif os.environ.get(PROFILE_VARIABLE):
        return {}
    else:
        profile = crowded_profile(_MOST_PARTICIPANTS)
    write_text(folder / "dds.xml", profile)
    return {PROFILE_VARIABLE: str(folder / "dds.xml"), **(ON_THE_NETWORK if team.network else {})}


def own_address(network: str) -> str:
    """This computer's one address in team.network."""
    own = addresses()
    inside = [one for one in own if ipaddress.IPv4Address(one) in ipaddress.IPv4Network(network, strict=False)]
    if len(inside) > 1:
        raise SettingsError(f"team.network {network} holds {' and '.join(inside)} of this computer. Give one of them.")
    if not inside:
        has = ", ".join(own) or "none"
        raise SettingsError(
            f"this computer has no address in team.network {network} (it has {has}). Join that network first."
        )
    return inside[0]


def require_fast_dds() -> None:
    other = os.environ.get("RMW_IMPLEMENTATION", "")
    if other and not other.startswith("rmw_fastrtps"):
        raise SettingsError(
            f"RMW_IMPLEMENTATION is {other}, which would ignore our DDS profiles and put every node and image on "
            "the network, where anyone could start the drone. Set it to rmw_fastrtps_cpp."
        )


def _domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (text.isdecimal() and int(text) <= 231):
        raise SettingsError(f"ROS_DOMAIN_ID is {text!r}. A team needs a number from 0 to 231.")
    return int(text)


def _locators(places: Iterable[tuple[str, int]]) -> str:
    return "".join(
        f"<locator><udpv4><address>{address}</address><port>{port}</port></udpv4></locator>" for address, port in places
    )


def addresses() -> list[str]:
    """This computer's of IPv4, without loopback."""
    table = array.array("B", bytes(256 * _IFREQ_BYTES))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        answer = fcntl.ioctl(probe, _SIOCGIFCONF, struct.pack("iP", len(table), table.buffer_info()[0]))
    rows = range(0, struct.unpack("iP", answer)[0], _IFREQ_BYTES)
    found = (socket.inet_ntoa(table[row + 20 : row + 24].tobytes()) for row in rows)
    return [address for address in found if not address.startswith("127.")]
