"""The points of a `sensor_msgs/PointCloud2`, or of anything with its fields."""

from __future__ import annotations

from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.io.clouds.cloud import from_columns, require_count, returns

_KINDS = {7: "f4", 8: "f8"}


def points_of(message: Any) -> Floats:
    """Without those that are not finite or are no-returns. Rows and points may be padded."""
    fields, shape = {field.name: field for field in message.fields}, (message.height, message.width)
    if any(axis not in fields or fields[axis].datatype not in _KINDS for axis in "xyz"):
        raise VipError("the point cloud has no floating-point x, y and z")
    if not require_count(message.height * message.width):
        return np.empty((0, 3))
    order, steps = ">" if message.is_bigendian else "<", (message.row_step, message.point_step)
    try:
        columns = [
            np.ndarray(
                shape, order + _KINDS[each.datatype], message.data, each.offset, steps
            ).ravel()
            for each in (fields[axis] for axis in "xyz")
        ]
    except (TypeError, ValueError):
        raise VipError("the point cloud holds fewer bytes than its size declares") from None
    return returns(from_columns(columns).points_m)[0]
