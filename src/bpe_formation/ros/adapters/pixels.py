"""The inputs `pixel` and `apriltag`: where each neighbour is in a calibrated camera's image."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from geometry_msgs.msg import PointStamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo

from bpe_formation.core.units import Floats
from bpe_formation.deploy.parameters.adapter import AprilTagParameters, PixelParameters
from bpe_formation.errors import InputError
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import Unusable
from bpe_formation.flight.sensing.lens import Lens, LensCalibration

from ..conversions.cdr import without_stamp
from .adapter import Adapter
from .onboard import OnboardSensor


class CalibratedCamera(OnboardSensor):
    def __init__(
        self,
        adapter: Adapter,
        parameters: PixelParameters,
        output: Callable[[Detection], None] | None = None,
    ) -> None:
        super().__init__(adapter, parameters, "optical", output or adapter.publish_bearing)
        self._rectified, self._info_topic = parameters.rectified, parameters.camera_info_input
        self._calibration: LensCalibration | None = None
        self._lens: Lens | None = None
        self._frame = ""
        # A calibration holds whatever its stamp.
        adapter.node.subscribe_to_bytes(CameraInfo, self._info_topic, self._on_info)
        adapter.health.checks.append(lambda now: "" if self._lens else self._no_lens())

    def direction(self, frame: str, u: float, v: float) -> Floats:
        """In the body frame."""
        return self.mounting @ self._lens_for(frame).ray(u, v)

    def check_image(self, frame: str, width: int, height: int) -> None:
        """A driver that scales its images down may leave the calibration as it was."""
        columns, rows = self._lens_for(frame).size
        if abs(columns - width) >= 1 or abs(rows - height) >= 1:
            raise Unusable(
                "wrong_size", f"it is {width} x {height}, its CameraInfo {columns:g} x {rows:g}"
            )

    def _lens_for(self, frame: str) -> Lens:
        if self._lens is None:
            raise Unusable("no_camera_info", self._no_lens())
        if self._frame and frame not in ("", self._frame):
            raise Unusable("wrong_frame", f"it is in {frame!r}, its CameraInfo in {self._frame!r}")
        return self._lens

    def _no_lens(self) -> str:
        return f"no usable CameraInfo on {self._info_topic}"

    def _on_info(self, data: bytes) -> None:
        self._frame, calibration = _calibration(without_stamp(data))
        if self._lens and calibration == self._calibration:
            return
        self._calibration, self._lens = calibration, None
        try:
            self._lens = Lens(calibration, rectified=self._rectified)
        except Unusable as error:
            self._adapter.health.drop("camera_info", error, f"on {self._info_topic}")


@lru_cache(maxsize=16)
def _calibration(data: bytes) -> tuple[str, LensCalibration]:
    """A CameraInfo's frame and calibration. It comes with every image, and is dear to read."""
    info = deserialize_message(data, CameraInfo)
    d, k, r, p = (tuple(numbers.tolist()) for numbers in (info.d, info.k, info.r, info.p))
    return info.header.frame_id, LensCalibration(
        *(info.width, info.height, info.distortion_model, d, k, r, p),
        binning=(info.binning_x, info.binning_y),
        roi=(info.roi.x_offset, info.roi.y_offset, info.roi.width, info.roi.height),
    )


class PixelInput:
    def __init__(self, adapter: Adapter, parameters: PixelParameters) -> None:
        self._camera = CalibratedCamera(adapter, parameters)
        self._camera.subscribe_to_each(PointStamped, "pixel", self._on_pixel)

    def _on_pixel(
        self, target: int, now: int, stamp: int, frame: str, point: Sequence[float]
    ) -> None:
        direction = self._camera.direction(frame, *point[:2])
        self._camera.add(now, Detection(stamp, target, direction))


class AprilTagInput:
    def __init__(self, adapter: Adapter, parameters: AprilTagParameters) -> None:
        self._health, self._owners = adapter.health, parameters.tag_owners
        try:
            from apriltag_msgs.msg import AprilTagDetectionArray
        except ImportError:
            raise InputError(
                "input:=apriltag needs the package apriltag_msgs, which comes with apriltag_ros. "
                "Install that, and source its workspace."
            ) from None
        self._camera = CalibratedCamera(adapter, parameters)
        topic = parameters.full_topic("topic")
        adapter.subscribe(AprilTagDetectionArray, topic, "apriltag", self._on_detections)

    def _on_detections(self, now: int, stamp: int, message: Any) -> None:
        tags = [tag for tag in message.detections if tag.id in self._owners]
        counts = Counter(tag.id for tag in tags)
        sums: dict[int, Floats] = {}
        for tag in tags:
            try:
                if counts[tag.id] > 1:
                    raise Unusable("ambiguous", "the image shows it more than once")
                direction = self._camera.direction(
                    message.header.frame_id, tag.centre.x, tag.centre.y
                )
            except Unusable as error:
                self._health.drop("apriltag", error, f"of tag {tag.id}")
            else:
                owner = self._owners[tag.id]
                sums[owner] = sums.get(owner, 0.0) + direction
        for owner, direction in sums.items():
            self._camera.add(now, Detection(stamp, owner, direction))
