"""A position and a floor from each IMES epoch alone. Nothing is solved unless somebody subscribes."""

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Float64

from imes_localization import Epoch, ImesFix, ImesSolver, read_settings
from imes_localization.carrier.settings import read_carrier
from imes_localization.carrier.solvers import solve_array
from imes_localization.hearing import hear
from imes_localization.identity import Directory
from localization_core.geometry import mounted
from localization_core.site import Site
from localization_nodes import parameters, topics
from localization_nodes.base import BaseNode
from localization_nodes.messages import set_point, stamp_at

_UNKNOWN_VARIANCE = 1e6
"""Of height and orientation. From this, a filter that fuses them learns nothing."""


class ImesFixes:
    """Joins an `ImesSolver` to the graph."""

    def __init__(self, node: BaseNode, site: Site) -> None:
        self._settings, self._height = read_settings(site.root.section("imes")), site.robot.height or 0.0
        self._solver, self._directory = ImesSolver(self._settings, self._height), Directory(self._settings)
        self._carrier = read_carrier(site.root.section("imes"))
        self._frame = parameters.global_frame(node)
        self._poses, self._floors = node.advertise(topics.IMES_POSE), node.advertise(topics.IMES_FLOOR)

    def publish(self, epoch: Epoch) -> None:
        """Whatever `epoch` tells."""
        if self._floors.get_subscription_count():
            floor = hear(epoch, self._directory).floor
            if floor is not None:
                self._floors.publish(Float64(data=float(floor)))
        if self._poses.get_subscription_count() and (fix := self._solve(epoch)):
            message, antenna = PoseWithCovarianceStamped(), self._settings.antenna_of(epoch)
            message.header.stamp, message.header.frame_id = stamp_at(fix.t), self._frame
            set_point(message.pose.pose.position, fix.x, fix.y, self._height + (antenna[2] if antenna else 0))
            covariance = message.pose.covariance.reshape(6, 6)
            covariance[:2, :2], covariance[2:, 2:] = fix.covariance, _UNKNOWN_VARIANCE * np.eye(4)
            self._poses.publish(message)

    def _solve(self, epoch: Epoch) -> ImesFix | None:
        """The better of the site's methods that gives an answer."""
        if self._carrier.arrays and (found := solve_array(self._carrier, epoch, height=self._height)):
            x, y, _ = mounted(found.pose, self._settings.antenna_of(epoch) or (0.0, 0.0, 0.0))[0].tolist()
            return ImesFix(epoch.t, x, y, found.covariance[:2, :2], None)
        methods = self._settings.methods
        fix = self._solver.trilaterate(epoch) if "cn0" in methods else None
        return fix or (self._solver.proximity(epoch) if "proximity" in methods else None)
