"""The parameters of `bpe_adapter`, for each kind of input."""

import math
from collections import Counter
from itertools import pairwise

from bpe_formation.core import topics
from bpe_formation.core.markers import BALL, FAMILIES, KINDS, USUAL_FAMILY, Markers
from bpe_formation.errors import listed, suggest
from bpe_formation.flight.sensing.association import GATE_DEG

from .base import Parameters
from .kinds import Choice, Items, Limit, Number, Parameter, ParameterError, Switch, Text, Vector

_NEARBY = "Publish nearby, if the agent has a safety_distance."
_RECTIFIED = "Whether pixels are of the rectified image, or of the raw one."
_NOT_FOR_BODY = "It has no effect if axes is body. Remove it, or set axes to camera."


def _camera_topic(default: str, description: str) -> Text:
    """Each camera has its own default, so that none is turned by another's mounting."""
    return Text(lambda p: f"camera{p.camera}/{default}", description)


class AdapterParameters(Parameters):
    max_gap = Limit(
        0.25,
        "The longest time between two attitudes or poses that is interpolated, and the longest "
        "wait for the second, in s.",
    )
    attitude_topic = Text(topics.ATTITUDE, "The vehicle's attitude, from body FLU to world ENU.")

    @property
    def mounted_camera(self) -> int | None:
        """The number of the camera that measures, unless the axes are not a camera's."""
        return None

    def check(self) -> None:
        scenario, agent = self.node.scenario, self.node.agent
        self.names, self.control = scenario.vertex_names, scenario.control_of(agent)
        self.neighbours = list(scenario.graph.neighbours(agent))
        self.nearby = bool(self.control.safety_distance and getattr(self, "publish_nearby", False))
        # Anyone may come near, neighbour or not.
        others = [k for k in range(len(self.names)) if k != agent]
        others = [k for k in others if k < scenario.graph.n or k in self.neighbours]
        self.targets = others if self.nearby else self.neighbours
        outputs = (
            f"{self.node.namespace}/{topics.bearing(self.names[k])}" for k in self.neighbours
        )
        self._outputs = set(map(self.node.remap, outputs))
        self.attitude_input = self.full_topic("attitude_topic")

    def full_topic(self, name: str, prefix: str = "", **places: str) -> str:
        if (full := super().full_topic(name, prefix, **places)) in self._outputs:
            raise self.error(
                name, f"That gives {full}, the adapter's own output. Use the sensor's."
            )
        return full


class OnboardParameters(AdapterParameters):
    """Of a sensor that turns with its vehicle."""

    camera = Parameter[int](0, "Which of the agent's control.cameras, from 0.")
    camera_rpy_deg = Vector(
        None, "The camera's roll, pitch and yaw on the body, in place of the scenario's."
    )
    topic: Text

    @property
    def mounted_camera(self) -> int | None:
        return None if getattr(self, "axes", "") == "body" else self.camera

    def check(self) -> None:
        super().check()
        count, mounted = len(self.control.cameras), self.mounted_camera is not None
        if type(self.camera) is not int or self.camera < 0:
            raise self.error("camera", "Give a whole number, from 0.")
        if not mounted and any(self.camera_rpy_deg):
            raise self.error("camera_rpy_deg", _NOT_FOR_BODY)
        if mounted and not self.camera_rpy_deg and self.camera >= max(count, 1):
            raise self.error(
                "camera",
                f"That is counted from 0, and {self.names[self.node.agent]} has {count} in "
                "control.cameras. Add it there, or give camera_rpy_deg.",
            )
        self.inputs = self._inputs()

    def _inputs(self) -> dict[int, str]:
        """The topic of each target's measurements."""
        if "{neighbour}" not in self.topic:
            remedy = "Each neighbour needs a topic of its own. Put {neighbour} where its name goes."
            raise self.error("topic", remedy)
        return {k: self.full_topic("topic", neighbour=self.names[k]) for k in self.targets}


class DirectionParameters(OnboardParameters):
    topic = _camera_topic("directions/{neighbour}", "The Vector3Stamped of each {neighbour}.")
    axes = Choice(
        "optical",
        "The measurement's axes: the camera's with z or with x forward, or the vehicle's own.",
        ("optical", "camera", "body"),
    )


def _camera_position(parameters: OnboardParameters) -> list[float]:
    """The scenario's. A number that is no camera's is refused later."""
    node = parameters.node
    for k, camera in enumerate(node.scenario.control_of(node.agent).cameras):
        if k == parameters.mounted_camera and camera.position:
            return list(camera.position)
    return [0.0] * 3


class PoseParameters(DirectionParameters):
    topic = _camera_topic("poses/{neighbour}", "The PoseStamped of each {neighbour}.")
    camera_position = Vector(
        _camera_position,
        "Where the camera is on the body: forward, left and up of its centre, in m.",
    )
    # One of several cameras would deny, with each cloud, what the others see.
    publish_nearby = Switch(
        lambda p: p.axes == "body" or len(p.node.scenario.control_of(p.node.agent).cameras) < 2,
        _NEARBY,
    )

    def check(self) -> None:
        super().check()
        if self.axes == "body" and any(self.camera_position):
            raise self.error("camera_position", _NOT_FOR_BODY)


class PixelParameters(OnboardParameters):
    topic = _camera_topic("pixels/{neighbour}", "The PointStamped of each {neighbour}.")
    camera_info_topic = _camera_topic("camera_info", "The camera's CameraInfo.")
    rectified = Switch(False, _RECTIFIED)

    def check(self) -> None:
        super().check()
        self.camera_info_input = self.full_topic("camera_info_topic")


class TagParameters(PixelParameters):
    """Of an input that has all of an image's neighbours on one topic."""

    tag_agents = Items(
        lambda p: list(p.node.scenario.vertex_names),
        "The agent or landmark that carries each of tag_ids.",
        str,
    )
    tag_ids = Items(lambda p: list(range(len(p.tag_agents))), "The id of each tag.", int)
    markers: Markers

    def read_tags(self, family: str) -> None:
        names, agents, ids = self.names, self.tag_agents, self.tag_ids
        if len(ids) != len(agents):
            raise self.error(
                "tag_ids",
                f"Give a name for each id: tag_agents, which by default are the scenario's "
                f"agents and landmarks, has {len(agents)}.",
            )
        if repeated := [tag for tag, count in Counter(ids).items() if count > 1]:
            complaint = f"has {repeated[0]} twice. Give {len(ids)} different ids."
            raise ParameterError("tag_ids", complaint)
        if unknown := [name for name in agents if name not in names]:
            complaint = f"has the unknown agent {unknown[0]!r}. {suggest(unknown[0], names)}"
            raise ParameterError("tag_agents", complaint)
        if bare := [names[k] for k in self.neighbours if names[k] not in agents]:
            raise self.error("tag_agents", f"That gives the neighbour {bare[0]} no tag. Add one.")
        owners = dict(zip(ids, map(names.index, agents), strict=True))
        self.tag_owners = {tag: owner for tag, owner in owners.items() if owner in self.neighbours}
        codes = (tuple(tag for tag in ids if owners[tag] == k) for k in range(len(names)))
        self.markers = Markers(family, tuple(codes))

    def _inputs(self) -> dict[int, str]:
        """One topic has every neighbour's tags."""
        return dict.fromkeys(self.targets, self.full_topic("topic"))


class AnonymousParameters(PixelParameters):
    topic = _camera_topic("pixels", "The PoseArray of all that an image shows.")
    gate_deg = Number(GATE_DEG, "How far from its desired bearing a neighbour is first looked for.")

    def check(self) -> None:
        super().check()
        if self.gate_deg > 90:
            raise self.error("gate_deg", "Give at most 90 degrees.")

    def _inputs(self) -> dict[int, str]:
        """One topic has all the neighbours."""
        return dict.fromkeys(self.targets, self.full_topic("topic"))


class Detection2DParameters(AnonymousParameters):
    topic = _camera_topic("detections", "The Detection2DArray of a detector.")
    class_id = Text("", "Keep only the detections of this class. By default all are kept.")
    min_score = Number(0.0, "Keep only the detections with at least this score.", above=-math.inf)


class AprilTagParameters(TagParameters):
    topic = _camera_topic("detections", "The detections of apriltag_ros.")
    rectified = Switch(True, _RECTIFIED)

    def check(self) -> None:
        super().check()
        self.read_tags(USUAL_FAMILY)


def _usual_hues(parameters: Parameters) -> list[int]:
    return [hue for (hue,) in Markers.usual(BALL, len(parameters.node.scenario.vertex_names)).codes]


class ImageParameters(TagParameters, AnonymousParameters):
    topic = _camera_topic("image", "The camera's Image.")
    marker = Choice(USUAL_FAMILY, "What the drones and landmarks carry.", KINDS)
    tag_depth = Number(
        0.5, "How far behind its tags a body's centre lies, in tag widths.", above=-math.inf
    )
    corner_origin = Switch(
        False, "Whether CameraInfo counts from the first pixel's corner, as Gazebo's does."
    )
    ball_hues_deg = Items(
        _usual_hues, "The hue of each agent's and then each landmark's ball, or one for all.", int
    )
    hue_tolerance_deg = Number(20.0, "How far from its ball's hue a pixel's may be.")
    min_saturation = Number(0.5, "Of a ball's pixels, up to 1.")
    min_brightness = Number(0.2, "Of a ball's pixels, up to 1.")

    def check(self) -> None:
        super().check()
        if self.marker == BALL:
            self._read_balls()
            return
        self.read_tags(self.marker)
        count = FAMILIES[self.marker].ids
        if beyond := [tag for tag in self.tag_ids if not 0 <= tag < count]:
            complaint = f"has {beyond[0]}, and the ids of {self.marker} are 0 to {count - 1}."
            raise ParameterError("tag_ids", complaint)

    def _read_balls(self) -> None:
        hues, count = self.ball_hues_deg, len(self.names)
        if len(hues) not in (1, count) or not all(0 <= hue < 360 for hue in hues):
            remedy = f"Give 1 or {count} hues from 0 to 359: one for each of {listed(self.names)}."
            raise self.error("ball_hues_deg", remedy)
        for name in ("min_saturation", "min_brightness"):
            if getattr(self, name) > 1:
                raise self.error(name, "Give a number above 0, and up to 1.")
        distinct = sorted(set(hues))
        gap = min(b - a for a, b in pairwise([*distinct, distinct[0] + 360]))
        if gap <= 2 * self.hue_tolerance_deg:
            remedy = f"Two hues are {gap} degrees apart, so give less than {gap / 2:g}."
            raise self.error("hue_tolerance_deg", remedy)
        self.markers = Markers(BALL, tuple((hue,) for hue in hues * (count // len(hues))))


class MocapParameters(AdapterParameters):
    mocap_topic = Text(
        "vrpn_mocap/{agent}/pose",
        "The PoseStamped of each {agent}, relative to the swarm's namespace.",
    )
    poses_topic = Text("", "One NamedPoseArray of all agents, in place of mocap_topic.")
    mocap_rpy_deg = Vector(
        [0.0] * 3,
        "The roll, pitch and yaw of the capture's frame in the world; [90, 0, 0] if y is up.",
    )
    publish_pose = Switch(False, "Also publish the agent's own pose.")
    publish_nearby = Switch(True, _NEARBY)

    def check(self) -> None:
        super().check()
        pattern, namespace, names = self.mocap_topic, self.node.namespace, self.names
        # One pattern serves the agent and the others, so either word stands for any of them.
        if "{agent}" not in pattern and "{neighbour}" not in pattern:
            remedy = "Each agent needs a topic of its own. Put {agent} where its name goes."
            raise self.error("mocap_topic", remedy)
        swarm = "" if pattern.startswith("/") else f"{namespace.rpartition('/')[0]}/"
        self.inputs = {
            k: self.full_topic("mocap_topic", swarm, agent=names[k], neighbour=names[k])
            for k in (self.node.agent, *self.targets)
        }
        if self.poses_topic:
            swarm = "" if self.poses_topic.startswith("/") else f"{namespace.rpartition('/')[0]}/"
            self.inputs = dict.fromkeys(self.inputs, self.full_topic("poses_topic", swarm))
        pose = self.node.remap(f"{namespace}/{topics.POSE}")
        if self.publish_pose and pose in self.inputs.values():
            complaint = f"would write to {pose}, which mocap_topic reads. Leave out publish_pose."
            raise ParameterError("publish_pose", complaint)


INPUTS = {
    "direction": DirectionParameters,
    "pose": PoseParameters,
    "pixel": PixelParameters,
    "apriltag": AprilTagParameters,
    "detection2d": Detection2DParameters,
    "pixel_array": AnonymousParameters,
    "image": ImageParameters,
    "mocap": MocapParameters,
}


class InputChoice(Parameters):
    input = Choice("", "What the sensor publishes.", INPUTS)
