"""The inputs `pixel` and `apriltag`: where each neighbour is in a calibrated camera's image."""

from collections import Counter
from typing import Any

from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import CameraInfo

from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError, suggest
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import Unusable
from bpe_formation.flight.sensing.lens import Calibration, Lens

from . import endpoints
from .adapter import Adapter
from .onboard import OnboardSensor
from .parameters import items


class _Camera(OnboardSensor):
    def __init__(self, adapter: Adapter, *, rectified: bool) -> None:
        super().__init__(adapter, "optical", adapter.publish_bearing)
        self._rectified = adapter.node.parameter(
            "rectified", rectified, "Whether pixels are of the rectified image, or of the raw one."
        )
        pattern = self.topic("camera_info_topic", "camera_info", "The camera's CameraInfo.")
        self._info_topic = adapter.resolve("camera_info_topic", pattern)
        self._calibration: Calibration | None = None
        self._lens: Lens | None = None
        self._frame = ""
        # A calibration holds whatever its stamp.
        endpoints.subscribe(adapter.node, CameraInfo, self._info_topic, self._on_info)
        adapter.health.checks.append(lambda now: "" if self._lens else self._no_lens())

    def direction(self, header: Any, u: float, v: float) -> Floats:
        """In the body frame."""
        if self._lens is None:
            raise Unusable("no_camera_info", self._no_lens())
        if self._frame and header.frame_id not in ("", self._frame):
            raise Unusable(
                "wrong_frame", f"it is in {header.frame_id!r}, its CameraInfo in {self._frame!r}"
            )
        return self.mounting @ self._lens.ray(u, v)

    def _no_lens(self) -> str:
        return f"no usable CameraInfo on {self._info_topic}"

    def _on_info(self, info: CameraInfo) -> None:
        self._frame, roi = info.header.frame_id, info.roi
        d, k, r, p = (tuple(numbers.tolist()) for numbers in (info.d, info.k, info.r, info.p))
        calibration = Calibration(
            *(info.width, info.height, info.distortion_model, d, k, r, p),
            binning=(info.binning_x, info.binning_y),
            roi=(roi.x_offset, roi.y_offset, roi.width, roi.height),
        )
        if self._lens and calibration == self._calibration:
            return
        self._calibration, self._lens = calibration, None
        try:
            self._lens = Lens(calibration, rectified=self._rectified)
        except Unusable as error:
            self._adapter.health.drop("camera_info", error, f"on {self._info_topic}")


class PixelInput:
    def __init__(self, adapter: Adapter) -> None:
        self._camera = _Camera(adapter, rectified=False)
        self._camera.subscribe_to_each(PointStamped, "pixel", "pixels", self._on_pixel)

    def _on_pixel(self, target: int, now: int, stamp: int, message: PointStamped) -> None:
        direction = self._camera.direction(message.header, message.point.x, message.point.y)
        self._camera.add(now, Detection(stamp, target, direction))


class AprilTagInput:
    def __init__(self, adapter: Adapter) -> None:
        self._health = adapter.health
        self._owners = _tag_owners(adapter)
        try:
            from apriltag_msgs.msg import AprilTagDetectionArray
        except ImportError:
            raise InputError(
                "input:=apriltag needs the package apriltag_msgs, which comes with apriltag_ros. "
                "Install that, and source its workspace."
            ) from None
        self._camera = _Camera(adapter, rectified=True)
        pattern = self._camera.topic("topic", "detections", "The detections of apriltag_ros.")
        topic = adapter.resolve("topic", pattern)
        adapter.subscribe(AprilTagDetectionArray, topic, "apriltag", self._on_detections)

    def _on_detections(self, now: int, stamp: int, message: Any) -> None:
        tags = [tag for tag in message.detections if tag.id in self._owners]
        counts = Counter(tag.id for tag in tags)
        sums: dict[int, Floats] = {}
        for tag in tags:
            try:
                if counts[tag.id] > 1:
                    raise Unusable("ambiguous", "the image shows it more than once")
                direction = self._camera.direction(message.header, tag.centre.x, tag.centre.y)
            except Unusable as error:
                self._health.drop("apriltag", error, f"of tag {tag.id}")
            else:
                owner = self._owners[tag.id]
                sums[owner] = sums.get(owner, 0.0) + direction
        for owner, direction in sums.items():
            self._camera.add(now, Detection(stamp, owner, direction))


def _tag_owners(adapter: Adapter) -> dict[int, int]:
    """The number of the neighbour that carries each tag."""
    node, names = adapter.node, adapter.names
    agents = items(node, "tag_agents", names, "The agent that carries each of tag_ids.")
    ids = items(node, "tag_ids", range(len(agents)), "The id of each tag.")
    if len(ids) != len(agents):
        raise InputError(
            f"the parameter tag_ids has {len(ids)} ids for the {len(agents)} names of tag_agents, "
            "which by default are the scenario's agents. Give a name for each id."
        )
    if repeated := [tag for tag, count in Counter(ids).items() if count > 1]:
        raise InputError(f"the parameter tag_ids has {repeated[0]} twice. Each tag needs its own.")
    if unknown := [name for name in agents if name not in names]:
        raise InputError(
            f"the parameter tag_agents has {unknown[0]!r}, which is no agent. "
            + suggest(unknown[0], names)
        )
    if bare := [names[k] for k in adapter.neighbours if names[k] not in agents]:
        raise InputError(f"the parameter tag_agents gives the neighbour {bare[0]} no tag.")
    owners = {tag: names.index(name) for tag, name in zip(ids, agents, strict=True)}
    return {tag: owner for tag, owner in owners.items() if owner in adapter.neighbours}
