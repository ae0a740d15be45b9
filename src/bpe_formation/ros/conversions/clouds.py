"""What is nearby, as a point cloud: a point is a bearing (x, y, z) and an apparent `size`."""

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from bpe_formation.core.units import Floats

_NAMES = ("x", "y", "z", "size")
_TYPES = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}
_FIELDS = [
    PointField(name=name, offset=8 * k, datatype=PointField.FLOAT64, count=1)
    for k, name in enumerate(_NAMES)
]


def to_cloud(header: Header, bearings: Floats, sizes: Floats) -> PointCloud2:
    rows = np.zeros((len(sizes), len(_NAMES)), dtype="<f8")
    rows[:, : bearings.shape[1]], rows[:, -1] = bearings, sizes
    return PointCloud2(
        header=header,
        height=1,
        width=len(rows),
        fields=_FIELDS,
        point_step=8 * len(_NAMES),
        row_step=rows.nbytes,
        data=rows.tobytes(),
        is_dense=True,
    )


def from_cloud(cloud: PointCloud2, d: int) -> tuple[Floats, Floats]:
    """Bearings and sizes. Raises ValueError for a cloud that does not hold them."""
    if not cloud.width * cloud.height:
        return np.zeros((0, d)), np.zeros(0)
    fields = {field.name: field for field in cloud.fields if field.datatype in _TYPES}
    if missing := [name for name in _NAMES if name not in fields]:
        raise ValueError(f"it has no floating-point field {missing[0]}")
    order = ">" if cloud.is_bigendian else "<"
    if len(cloud.data) < cloud.height * cloud.width * max(cloud.point_step, 1):
        raise ValueError("it is cut short")
    columns = [
        np.ndarray(
            (cloud.height, cloud.width),
            order + _TYPES[fields[name].datatype],
            bytes(cloud.data),
            fields[name].offset,
            (cloud.row_step, cloud.point_step),
        ).ravel()
        for name in _NAMES
    ]
    rows = np.column_stack(columns).astype(float)
    return rows[:, :d], rows[:, -1]
