"""A recording whose every value has a closed form. Nothing in it comes from the package.

A triangle is to turn about z. It flies SCALE times too large and TWIST ahead, so each bearing is
off by TWIST. Every topic has its own stamps, as on real vehicles.
"""

from itertools import permutations

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support.helpers import triangle

NAMES = ["a1", "a2", "a3"]
EPOCH = 1_750_000_000 * 10**9
SCALE, TWIST = 1.2, 0.1


def place(k, t, lead=0.0):
    angle = t + lead + 2 * np.pi * k / 3
    return np.array([np.cos(angle), np.sin(angle), 0])


def truth(k, t):
    return SCALE * place(k, t, TWIST)


SCENARIO = triangle(
    rate_hz=10, duration=1, agents={name: place(k, 0).tolist() for k, name in enumerate(NAMES)}
)

TYPES = get_typestore(Stores.ROS2_JAZZY)
for kind, text in {
    "vendor/msg/Body": "string name\ngeometry_msgs/Pose pose",
    "vendor/msg/Bodies": "std_msgs/Header header\nvendor/Body[] poses",
}.items():
    TYPES.register(get_types_from_msg(text, kind))


def build(kind, values):
    """A message from nested dictionaries. What they leave out is zero or empty."""
    parts = []
    for name, (node, detail) in TYPES.fielddefs[kind][1]:
        if node == Nodetype.NAME:
            parts.append(build(detail, values.get(name, {})))
        elif node == Nodetype.SEQUENCE:
            items = values.get(name, [])
            parts.append([v if isinstance(v, str) else build(detail[0][1], v) for v in items])
        elif node == Nodetype.ARRAY:
            parts.append(np.zeros(detail[1]))
        else:
            parts.append(values.get(name, "" if detail[0] == "string" else 0))
    return TYPES.types[kind](*parts)


def xyz(vector):
    return dict(zip("xyz", vector, strict=True))


def clock(t, origin=0):
    return dict(zip(("sec", "nanosec"), divmod(origin + round(t * 1e9), 10**9), strict=True))


def status(**values):
    return {"status": [{"values": [{"key": k, "value": v} for k, v in values.items()]}]}


def flight(home="/"):
    """(topic, type, time, values) for all but the true positions."""
    for k, name in enumerate(NAMES):
        points = [
            {
                "transforms": [{"translation": xyz(place(k, t))}],
                "velocities": [{"linear": xyz(place(k, t, np.pi / 2))}],
                "accelerations": [{"linear": xyz(-place(k, t))}],
                "time_from_start": clock(t + 1),
            }
            for t in np.linspace(0, 1, 6)
        ]
        segment = {"joint_names": NAMES[k:] + NAMES[:k], "points": points}
        yield f"{home}{name}/reference", "trajectory_msgs/MultiDOFJointTrajectory", -1, segment
        for t in np.arange(-0.03, 1.1, 0.1):
            twist = {"twist": {"linear": xyz([k, t, 0])}}
            yield f"{home}{name}/cmd_vel", "geometry_msgs/TwistStamped", t, twist
        changes = [(0, "flying"), *[(0.35, "degraded"), (0.65, "flying")] * (name == "a2")]
        for t, state in changes:
            yield f"{home}{name}/status", "diagnostic_msgs/DiagnosticArray", t, status(state=state)
    for i, j in permutations(range(3), 2):
        for t in np.arange(0, 1.1, 0.07):
            topic, seen = f"{home}{NAMES[i]}/bearings/{NAMES[j]}", truth(j, t) - truth(i, t)
            yield topic, "geometry_msgs/Vector3Stamped", t, {"vector": xyz(seen)}


def positions(topic="/{}/pose", kind="geometry_msgs/PoseStamped", late=0):
    for t in np.arange(-0.013, 1.05, 0.02):
        points = {name: xyz(truth(k, t)) for k, name in enumerate(NAMES)}
        if kind == "tf2_msgs/TFMessage":
            transforms = [
                {"header": header(t), "child_frame_id": name, "transform": {"translation": p}}
                for name, p in points.items()
            ]
            yield topic, kind, t, {"transforms": transforms}
        elif kind == "vendor/Bodies":
            bodies = [{"name": name, "pose": {"position": p}} for name, p in points.items()]
            yield topic, kind, t, {"poses": bodies}
        else:
            for name, p in points.items():
                pose = {"position": p, "pose": {"position": p}}
                yield topic.format(name), kind, t + late, {"pose": pose}


def header(t):
    return {"stamp": clock(t, EPOCH), "frame_id": "map"}


def record(path, *streams, storage="MCAP", compressed=False):
    connections = {}
    bag = Writer(path, version=8, storage_plugin=StoragePlugin[storage])
    if compressed:
        bag.set_compression(CompressionMode.FILE, CompressionFormat.ZSTD)
    with bag:
        for topic, kind, t, values in sorted((m for s in streams for m in s), key=lambda m: m[2]):
            kind = kind.replace("/", "/msg/")
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=TYPES)
            data = TYPES.serialize_cdr(build(kind, {"header": header(t), **values}), kind)
            bag.write(connections[topic], EPOCH + round(t * 1e9), data)
