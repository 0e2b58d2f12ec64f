"""The motion that a frame takes from its parent."""

from cosim.authoring.component import Continuous, built_in
from cosim.authoring.fields import Input, Output

from .spatial import HUB_POSE

PARENT_MOTION = ["_parent_pose", "_parent_spin", "_parent_velocity"]


@built_in
class Frame(Continuous):
    """All is in the hub's axes and about its origin, as seen from a frame in which that origin is at rest just now."""

    _parent_pose = Input((4, 3), default=HUB_POSE)
    _parent_spin = Input(3, "rad/s", default=0)
    _parent_velocity = Input(3, "m/s", default=0)
    _parent_acceleration = Input((2, 3), default=0)
    _parent_quaternion = Input(4, default=[0, 0, 0, 1])
    _pose = Output((4, 3), method="_place", reads=PARENT_MOTION)
    quaternion = Output(
        4,
        default=[0, 0, 0, 1],
        method="_observe",
        reads=["_pose", "_parent_quaternion"],
        doc="It turns the part's axes into GCRF.",
    )
    angular_velocity = Output(3, "rad/s", method="_observe", reads=[], doc="Against GCRF, in the part's own axes.")
