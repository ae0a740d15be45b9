"""Several hosts on one machine: network namespaces that last as long as their `Network`."""

import shutil
import subprocess
import sys
import time
from contextlib import suppress

from support.helpers import PATIENCE

# A host's own /dev/shm keeps DDS from taking a short cut through shared memory. `cat` holds the
# namespaces open, and ends with its input even if the test is killed.
_HOST = ["unshare", "--net", "--mount", "sh", "-c"]
_HOST += ["mount -t tmpfs tmpfs /dev/shm && ip link set lo up && echo up && exec cat"]
_RANDOM = 2**32 - 0x1000 + 56  # SKF_AD_OFF + SKF_AD_RANDOM, in linux/filter.h


def obstacle():
    """Why there can be no hosts here, if so."""
    for tool in ("ip", "tc", "unshare", "nsenter"):
        if not shutil.which(tool):
            return f"separate hosts need `{tool}`, from iproute2 or util-linux"
    try:
        with Network(["one"]) as network:
            network.lose(0.5)
    except RuntimeError as error:
        return (
            f"separate hosts need the right to make network namespaces, veth and filters: {error}"
        )
    return ""


class Network:
    """The hosts share a radio, which can lose packets. Each also has a sound wire to `world`,
    and no route to another host over that."""

    def __init__(self, names):
        self.names = list(names)
        self._holders = {}

    def __enter__(self):
        try:
            for name in ("switch", "world", *self.names):
                self._add_host(name)
            self._connect()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for holder in self._holders.values():
            holder.communicate(timeout=PATIENCE)

    def on(self, name):
        """What goes before a command to run it there."""
        return ["nsenter", f"--target={self._holders[name].pid}", "--net", "--mount", "--wd=."]

    def address(self, name):
        return f"10.1.0.{self.names.index(name) + 1}"

    def lose(self, share, *names):
        """Of the radio's frames to each host. Those that are named also lose what they send."""
        # Classic BPF, since many kernels lack netem: load a random word, and drop if it is low.
        program = f"4,32 0 0 {_RANDOM},37 1 0 {round(share * (2**32 - 1))},6 0 0 2,6 0 0 0"
        ways = [(name, "egress") for name in names or self.names]
        ways += [(name, "ingress") for name in names]
        for name, way in ways:
            port = f"radio{self.names.index(name)}"
            self._run(
                "switch",
                *("tc", "filter", "replace", "dev", port, way, "pref", "1", "handle", "1"),
                *("bpf", "direct-action", "bytecode", program),
            )

    def cut(self, name):
        """Out of range: the link stays up, and nothing passes either way."""
        self.lose(1.0, name)

    def jam(self, name):
        """Its radio takes packets and sends none, so they stay charged to their sockets."""
        stalled = ("tbf", "rate", "80bit", "burst", "1600", "limit", "9000000")
        self._run(name, "tc", "qdisc", "add", "dev", "radio", "root", *stalled)

    def mend(self, name, share):
        self.lose(0.0, name)
        self.lose(share)

    def delivered(self, source, target, count=400):
        """The share of small datagrams that arrive."""
        prelude = "import socket; s = socket.socket(type=socket.SOCK_DGRAM); "
        receive = (
            "s.bind(('', 9)); print(flush=True); n = 0; s.settimeout(60)\n"
            "while s.recv(9) == b'x': n += 1\n"
            "print(n)"
        )
        send = (
            f"import time; s.connect(('{self.address(target)}', 9))\n"
            f"for _ in range({count}): s.send(b'x'); time.sleep(0.0002)\n"
            f"for _ in range(30): s.sendto(b'.', ('{self.address(target)}', 9))"
        )
        python = [sys.executable, "-S", "-c"]
        command = [*self.on(target), *python, prelude + receive]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as receiver:
            receiver.stdout.readline()
            with suppress(RuntimeError):  # the last words are refused once one has been heard
                self._run(source, *python, prelude + send)
            return int(receiver.communicate(timeout=PATIENCE)[0]) / count

    def _add_host(self, name):
        pipe = subprocess.PIPE
        holder = subprocess.Popen(_HOST, stdin=pipe, stdout=pipe, stderr=pipe, text=True)
        if holder.stdout.readline() != "up\n":
            raise RuntimeError(holder.communicate(timeout=PATIENCE)[1].strip())
        self._holders[name] = holder

    def _connect(self):
        switch = [f"link add name {n} up type bridge mcast_snooping 0" for n in ("radio", "wire")]
        switch += self._plug("world", "wire", "world")
        for k, name in enumerate(self.names):
            switch += self._plug(name, "radio", k) + self._plug(name, "wire", k)
            switch.append(f"link set dev wire{k} type bridge_slave isolated on")
        self._batch("switch", switch)
        self._batch("world", ["address add 10.2.0.254/24 dev wire", "link set dev wire up"])
        for k, name in enumerate(self.names):
            self._run("switch", "tc", "qdisc", "add", "dev", f"radio{k}", "clsact")
            lines = [f"address add {self.address(name)}/24 dev radio", "link set dev radio up"]
            lines += [
                f"address add 10.2.0.{k + 1} peer 10.2.0.254 dev wire",
                "link set dev wire up",
            ]
            self._batch(name, lines)
        # DDS leaves out an interface that has no carrier yet.
        deadline = time.monotonic() + PATIENCE
        while "NO-CARRIER" in self._run("switch", "ip", "link") and time.monotonic() < deadline:
            time.sleep(0.05)

    def _plug(self, host, bridge, number):
        port, pid = f"{bridge}{number}", self._holders[host].pid
        return [
            f"link add name {port} type veth peer name {bridge} netns {pid}",
            f"link set dev {port} master {bridge} up",
        ]

    def _batch(self, host, lines):
        self._run(host, "ip", "-batch", "-", feed="\n".join(lines) + "\n")

    def _run(self, host, *command, feed=None):
        done = subprocess.run(
            [*self.on(host), *command], input=feed, capture_output=True, text=True, timeout=PATIENCE
        )
        if done.returncode:
            raise RuntimeError(f"{' '.join(command[:3])}: {done.stderr.strip()}")
        return done.stdout
