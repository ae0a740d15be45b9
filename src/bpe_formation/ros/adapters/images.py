"""The input `image`: the neighbours' tags or coloured balls, found in the camera's own frames."""

from collections.abc import Callable
from functools import partial

from sensor_msgs.msg import Image

from bpe_formation.core.markers import BALL
from bpe_formation.core.units import Floats
from bpe_formation.deploy.parameters.adapter import ImageParameters
from bpe_formation.flight.sensing import detectors
from bpe_formation.flight.sensing.attitude_transform import Detection
from bpe_formation.flight.sensing.checks import Unusable

from .adapter import Adapter
from .anonymous import AnonymousCamera
from .pixels import CalibratedCamera


class ImageInput:
    def __init__(self, adapter: Adapter, parameters: ImageParameters) -> None:
        self._adapter, self._parameters = adapter, parameters
        markers, own = parameters.markers, adapter.node.agent_number()
        self._codes = {k: markers.codes[k] for k in parameters.neighbours}
        others = [codes for k, codes in enumerate(markers.codes) if k != own]
        # If a neighbour looks like anything else, colours no longer give names.
        alike = any(others.count(codes) > 1 for codes in self._codes.values())
        self._alike = AnonymousCamera(adapter, parameters) if alike else None
        self._camera = self._alike.camera if self._alike else CalibratedCamera(adapter, parameters)
        if parameters.marker == BALL:
            self._balls = detectors.BallDetector(
                sorted({hue for (hue,) in self._codes.values()}),
                parameters.hue_tolerance_deg,
                parameters.min_saturation,
                parameters.min_brightness,
            )
        else:
            self._tags = detectors.TagDetector(parameters.marker)
        adapter.subscribe(Image, parameters.full_topic("topic"), "image", self._on_image)

    def _on_image(self, now: int, stamp: int, message: Image) -> None:
        self._camera.check_image(message.header.frame_id, message.width, message.height)
        shift = 0.5 if self._parameters.corner_origin else 0.0

        def ray(u: float, v: float) -> Floats:
            return self._camera.direction(message.header.frame_id, u + shift, v + shift)

        grey = self._parameters.marker != BALL
        image = detectors.to_array(
            message.encoding, message.width, message.height, message.step, message.data, grey=grey
        )
        name = partial(self._name, now, stamp)
        if grey:
            tags, depth = self._tags.find(image), self._parameters.tag_depth * self._tags.width
            for k, ids in self._codes.items():
                if own := [corners for number in ids for corners in tags.get(number, [])]:
                    name(k, partial(detectors.toward_tags, own, ray, depth))
            return
        balls = self._balls.find(image)
        if self._alike:
            directions = [ball.direction(ray) for found in balls.values() for ball in found]
            self._alike.add_directions(now, message.header, directions)
            return
        for k, (hue,) in self._codes.items():
            if balls[hue]:
                name(k, partial(detectors.toward_ball, balls[hue], ray))

    def _name(self, now: int, stamp: int, target: int, direction: Callable[[], Floats]) -> None:
        try:
            self._camera.add(now, Detection(stamp, target, direction()))
        except Unusable as error:
            self._adapter.health.drop("image", error, f"of {self._adapter.names[target]}")
