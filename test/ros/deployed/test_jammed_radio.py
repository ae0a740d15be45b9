"""With the shipped DDS profile, a node does not wait for a radio that has stopped sending."""

import subprocess
import sys

import pytest
from support.hosted import DEPLOYED
from support.hosts import Network, obstacle

pytestmark = pytest.mark.dds

NODE = """
import sys, time, rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
node = rclpy.create_node("node")
"""
LISTEN = "node.create_subscription(String, 'words', print, 1); time.sleep(240)"
# Ten times what a socket's buffer holds by default.
TALK = """
words = node.create_publisher(String, "words", 1)
while not words.get_subscription_count():
    time.sleep(0.02)
print(flush=True)
sys.stdin.readline()
for _ in range(2000):
    words.publish(String(data="x" * 1000))
print("done", flush=True)
"""


def test_publishing_goes_on(bench):
    if reason := obstacle():
        pytest.skip(reason)
    with Network(["ground", "a1"]) as network:
        python = [*DEPLOYED, sys.executable, "-c"]
        bench.start(*network.on("ground"), *python, NODE + LISTEN)
        command = ["timeout", "-s", "KILL", "60", *network.on("a1"), *python, NODE + TALK]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as talker:
            assert talker.stdout.readline() == "\n"
            network.jam("a1")
            assert talker.communicate("\n")[0] == "done\n"
