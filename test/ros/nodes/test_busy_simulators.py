"""A simulator that falls behind flies the newest command, and does not work off the old ones."""

import pytest
import rclpy
from geometry_msgs.msg import TwistStamped
from support.helpers import triangle, wait_until, write

from bpe_formation.ros.node import SwarmNode
from bpe_formation.ros.nodes.real_time_simulator import RealTimeSimulator
from bpe_formation.ros.nodes.rehearsal_simulator import RehearsalSimulator

pytestmark = pytest.mark.dds


@pytest.fixture
def node():
    parameters = [f"scenario:={write(triangle())}", "out:=run", f"origins:={[0.0] * 12}"]
    parameters += ["turning:=[false,false,false]", f"mountings:={[0.0] * 9}", "use_sim_time:=true"]
    rclpy.init(args=["test", "--ros-args", *(word for p in parameters for word in ("-p", p))])
    node = SwarmNode("simulator", "/")
    with node.resources:
        yield node
    node.destroy_node()
    rclpy.shutdown()


@pytest.mark.parametrize(
    ("simulator", "topic"),
    [
        (RealTimeSimulator, "/a1/cmd_vel"),
        (RehearsalSimulator, "/a1/mavros/setpoint_velocity/cmd_vel"),
    ],
)
def test_of_the_commands_that_waited_only_the_newest_is_taken(node, simulator, topic):
    simulator(node)
    [subscription] = [s for s in node.subscriptions if s.topic_name == topic]
    taken = []
    subscription.callback = lambda message: taken.append(message.twist.linear.x)
    publisher = node.create_publisher(TwistStamped, topic, 10)
    wait_until(publisher.get_subscription_count)
    # Within one process, a message has arrived when `publish` returns.
    for speed in (1.0, 2.0, 3.0):
        message = TwistStamped()
        message.twist.linear.x = speed
        publisher.publish(message)
    wait_until(lambda: 3 in taken, idle=lambda: rclpy.spin_once(node, timeout_sec=0.05))
    assert taken == [3]
