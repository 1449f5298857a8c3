"""Hosts in network namespaces of their own, on a bridge that has no way out. It takes root."""

import os
import shutil
import signal
import subprocess
import time
from itertools import count
from pathlib import Path

_SERIALS = count()


def lacking(*programs):
    """Why hosts cannot be had here, if they cannot."""
    if os.geteuid() != 0:
        return "network namespaces need root"
    if absent := [each for each in ("ip", "nft", *programs) if not shutil.which(each)]:
        return f"not installed: {', '.join(absent)}"
    denied = subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode
    return "this container may not make network namespaces" if denied else ""


class Hosts:
    """Hosts are numbered from 0. Faults act on single frames, in the bridge."""

    def __init__(self, number, directory):
        self._name, self._directory = f"vip{os.getpid()}n{next(_SERIALS)}", Path(directory)
        self.number, self._processes, self._loss, self._cut = number, [], 0.0, set()
        self._switch = f"{self._name}switch"
        for space in self._spaces():
            subprocess.run(["ip", "netns", "add", space], check=True)
        self._ip(self._switch, "link add air up type bridge mcast_snooping 0")
        for host in range(number):
            space = self._space(host)
            self._ip(self._switch, f"link add port{host} type veth peer name wlan0 netns {space}")
            self._ip(self._switch, f"link set port{host} master air up")
            address = f"address add 10.77.0.{host + 1}/24 dev wlan0"
            mac = f"link set wlan0 address {_mac(host)} up"
            self._ip(space, "link set lo up", address, mac, "route add default dev wlan0")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        for space in self._spaces():
            subprocess.run(["ip", "netns", "delete", space], check=True)

    def spawn(self, host, words, log, **variables):
        """With ROS's own default discovery, as on a real network."""
        kept = {k: v for k, v in os.environ.items() if not _is_dds_setting(k)}
        ros = {"ROS_DOMAIN_ID": "77", "ROS_LOG_DIR": str(self._directory)}
        return self._spawn(self._space(host), words, log, kept | ros | variables)

    def lose(self, share):
        self._loss = share
        self._write_rules()

    def cut(self, links):
        """Links are (sender, receiver). These replace the ones that were cut before."""
        self._cut = set(links)
        self._write_rules()

    def delay(self, host, mean_ms, jitter_ms):
        """Both ways. It passes through user space, because not every kernel has netem."""
        hub, near, far = self._directory / f"hub{host}", f"near{host}", f"far{host}"
        self._ip(
            self._switch,
            *(f"tuntap add {tap} mode tap" for tap in (near, far)),
            f"link add side{host} up type bridge mcast_snooping 0",
            *(f"link set {each} master side{host} up" for each in (near, f"port{host}")),
            f"link set {far} master air up",
        )
        self._spawn(self._switch, ["vde_switch", "--hub", "--tap", near, "--sock", hub], "delay")
        for _ in range(100):
            time.sleep(0 if (hub / "ctl").exists() else 0.05)
        wire = ["wirefilter", "-v", f"{hub}:tap://{far}", "-d", f"{mean_ms}+{jitter_ms}"]
        self._spawn(self._switch, wire, "delay")

    def traffic(self, host):
        """Frames and bytes so far, in and out together."""
        words = ["ip", "netns", "exec", self._space(host), "cat", "/proc/net/dev"]
        lines = subprocess.check_output(words, text=True).replace(":", " ").splitlines()
        (row,) = (line.split() for line in lines if "wlan0" in line)
        return int(row[2]) + int(row[10]), int(row[1]) + int(row[9])

    def log(self, name):
        return (self._directory / f"{name}.log").read_text()

    def _spawn(self, space, words, log, environment=None):
        with (self._directory / f"{log}.log").open("a") as file:
            process = subprocess.Popen(
                ["ip", "netns", "exec", space, *map(str, words)],
                env=environment,
                stdin=subprocess.PIPE,  # the programs for delay end when their input does
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        self._processes.append(process)
        return process

    def _write_rules(self):
        rules = [f"ether saddr {_mac(a)} oifname port{b} drop" for a, b in sorted(self._cut)]
        if self._loss:
            rules.append(f"oifname port* numgen random mod 1000 < {round(1000 * self._loss)} drop")
        hook = "type filter hook forward priority 0"
        chain = "; ".join([hook, *rules]).replace("port*", '"port*"')
        script = f"flush ruleset\ntable bridge faults {{ chain frames {{ {chain}; }}; }}\n"
        words = ["ip", "netns", "exec", self._switch, "nft", "-f", "-"]
        subprocess.run(words, input=script, text=True, check=True)

    def _space(self, host):
        return f"{self._name}host{host}"

    def _spaces(self):
        return [self._switch, *map(self._space, range(self.number))]

    @staticmethod
    def _ip(space, *commands):
        words = ["ip", "-netns", space, "-batch", "-"]
        subprocess.run(words, input="\n".join(commands), text=True, check=True)


def _mac(host):
    return f"02:00:00:00:00:{host + 1:02x}"


def _is_dds_setting(name):
    return any(part in name for part in ("DISCOVERY", "LOCALHOST", "PEERS", "PROFILES_F", "DDS_"))
