"""Serialized messages, and bags of them."""

import numpy as np

from localization_tools.logs.bag_writer import BagWriter
from localization_tools.logs.message_types import ros2_types

ODOMETRY = "nav_msgs/msg/Odometry"
RANGES = "indoor_localization/msg/UwbRanges"


def make(name, *fields):
    return ros2_types().types[name.replace("/", "/msg/")](*fields)


def header(t, frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(round(t * 1e9), 10**9)), frame)


def pose_at(x, y=0.0, yaw=0.0):
    point = make("geometry_msgs/Point", x, y, 0)
    rotation = make("geometry_msgs/Quaternion", 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
    return make("geometry_msgs/PoseWithCovariance", make("geometry_msgs/Pose", point, rotation), np.zeros(36))


def serialized(message):
    return message.__msgtype__, bytes(ros2_types().serialize_cdr(message, message.__msgtype__))


def odometry(t, x=0.0, frame="odom", *, y=0.0, yaw=0.0):
    zero = make("geometry_msgs/Vector3", 0, 0, 0)
    twist = make("geometry_msgs/TwistWithCovariance", make("geometry_msgs/Twist", zero, zero), np.zeros(36))
    return serialized(make("nav_msgs/Odometry", header(t, frame), "base_link", pose_at(x, y, yaw), twist))


def pose(t, x, frame="map"):
    return serialized(make("geometry_msgs/PoseWithCovarianceStamped", header(t, frame), pose_at(x)))


def ranges(t, version=1, measured=(("0A1B", 2.5),)):
    rows = [make("indoor_localization/UwbRange", anchor, metres, 0.0, 0) for anchor, metres in measured]
    return serialized(make("indoor_localization/UwbRanges", header(t, "tag"), version, rows))


def static(parent, child, x):
    shift, turn = make("geometry_msgs/Vector3", x, 0, 0), make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    transform = make("geometry_msgs/Transform", shift, turn)
    link = make("geometry_msgs/TransformStamped", header(0, parent), child, transform)
    return serialized(make("tf2_msgs/TFMessage", [link]))


def write(path, *messages):
    with BagWriter(path) as bag:
        for order, (topic, (msgtype, cdr)) in enumerate(messages):
            bag.write(topic, msgtype, cdr, 10**18 + order)
    return path
