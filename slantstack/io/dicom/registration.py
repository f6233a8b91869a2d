"""Siemens' rigid matrix from the SPECT's coordinates to the CT's."""

import math

import numpy as np

from slantstack.checks import Array
from slantstack.io.camera import MM_PER_CM
from slantstack.io.dicom.dataset import SIEMENS, Item
from slantstack.io.study import Notes

Position = tuple[float, float, float]

_MATRIX = (0x0043, SIEMENS, 0x02)
_NAME = "Siemens' registration to the CT, (0043,xx02),"
# In degrees. Over half a crystal's length a smaller tilt moves a point by less than 0.2 mm.
_LEAST_TILT = 0.05


def applied(
    file: Item, position: Position | None, half_length: float, notes: Notes
) -> tuple[Position | None, float]:
    """The first slice's new position, and the degrees to add to the heads' angles.

    The volume's centre lies `half_length` cm towards the head from `position`.
    """
    matrix = _matrix(file, notes)
    if matrix is None or np.allclose(matrix, np.eye(4)):
        return position, 0.0
    if position is None:
        notes.assumptions.append(f"{_NAME} is not applied: the scan's own position is unknown.")
        return None, 0.0
    rotation, along = matrix[:3, :3], np.array([0, 0, half_length])
    moved = rotation @ (position + along) + matrix[:3, 3] / MM_PER_CM - along
    turn = math.degrees(math.atan2(rotation[1, 0], rotation[0, 0]))
    tilt = math.degrees(math.acos(min(rotation[2, 2], 1)))
    shift = ", ".join(f"{mm:.1f}" for mm in (moved - position) * MM_PER_CM)
    rest = f", but its tilt of {tilt:.2g} degrees is not applied" if tilt > _LEAST_TILT else ""
    notes.assumptions.append(
        f"{_NAME} moves the scan by ({shift}) mm to the left, back and head, and turns it by "
        f"{turn:.2g} degrees{rest}."
    )
    left, back, head = moved.tolist()
    # The matrix turns from the left to the back, and the heads' angles run the other way.
    return (left, back, head), -turn


def _matrix(file: Item, notes: Notes) -> Array | None:
    """By rows, with its shift in mm."""
    try:
        if (numbers := file.private_numbers(*_MATRIX, "<f8")) is None:
            return None
        matrix = numbers.reshape(4, 4)
    except ValueError:
        matrix = np.zeros((4, 4))
    is_bounded = bool(np.all(np.abs(matrix) < 1e4)) and np.allclose(matrix[3], (0, 0, 0, 1))
    rotation = matrix[:3, :3] if is_bounded else np.zeros((3, 3))
    is_rigid = np.allclose(rotation @ rotation.T, np.eye(3), atol=1e-3)
    if is_rigid and np.linalg.det(rotation) > 0 and rotation[2, 2] > 0.99:
        return matrix
    notes.assumptions.append(f"{_NAME} is not applied: it is no rigid motion about the axis.")
    return None
