"""From a site file to the nodes that it calls for. Launch files and `indoor-loc run` both start this list.

Nothing here imports ROS.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from localization_core.errors import InputError
from localization_core.site import Site
from localization_nodes import topics

PACKAGE = "indoor_localization"

DRIVERS = {
    "uwb": "localization_nodes.uwb_node",
}
"""For each section of the site file that may have a `device`, the module of the node that drives it."""

_PLAYER_DELAY = 3
"""Seconds for the nodes to start before a bag plays."""

_CLOCK_RATE = 100
"""Hz; twice the rate of the ticks that are made from it."""

_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


class Program(NamedTuple):
    """The name of a node and its executable, and the module that runs it."""

    name: str
    module: str


@dataclass(frozen=True)
class Options:
    """What is not in the site file, because it differs between robots or between runs."""

    namespace: str = ""
    use_sim_time: bool = False
    odom_topic: str = topics.ODOM.name
    params_file: Path | None = None
    ekf: bool = True
    uwb_fix: bool = False
    drivers: bool = True

    def __post_init__(self) -> None:
        remedy = "use letters, digits and underscores, with no digit first, and slashes between the parts"
        if self.namespace not in ("", "/") and not _NAME.fullmatch(self.namespace):
            raise InputError(f"'{self.namespace}' is not a ROS namespace", remedy)
        if not _NAME.fullmatch(self.odom_topic):
            raise InputError(f"'{self.odom_topic}' is not a ROS topic", remedy)
        if self.params_file is not None and not self.params_file.is_file():
            raise InputError("is not a file", "check the path", file=self.params_file)

    def in_namespace(self, topic: str) -> str:
        """The full name of a topic."""
        if topic.startswith("/"):
            return topic
        return f"/{self.namespace.strip('/')}/{topic}".replace("//", "/")


@dataclass(frozen=True)
class NodeSpec:
    """One process to start. `parameters` take precedence over `params_file`."""

    program: Program
    namespace: str
    params_file: Path | None
    parameters: Mapping[str, str | bool]
    remappings: Mapping[str, str] = field(default_factory=dict)


def nodes_for(site: Site, options: Options) -> list[NodeSpec]:
    """The estimators that `options` ask for, then a driver for each device of the site."""
    modules = ["localization_nodes.ekf_node"] if options.ekf else []
    if options.uwb_fix:
        modules.append("localization_nodes.uwb_fix_node")
    if options.drivers:
        modules += [module for radio, module in DRIVERS.items() if "device" in site.root.section(radio)]
    if not modules:
        raise InputError("no node is left to start", "ask for the EKF or the UWB fix, or add a device")
    return [node_spec(Program(module.rpartition(".")[2], module), site, options) for module in modules]


def node_spec(program: Program, site: Site, options: Options) -> NodeSpec:
    """`program` as one of the robot's nodes."""
    parameters: dict[str, str | bool] = {"site": str(site.path.absolute())}
    if options.use_sim_time:  # else left to the parameter file
        parameters["use_sim_time"] = True
    remappings = {topics.ODOM.name: options.odom_topic} if options.odom_topic != topics.ODOM.name else {}
    return NodeSpec(program, options.namespace.strip("/"), options.params_file, parameters, remappings)


def player_command(bag: Path, options: Options) -> list[str]:
    """`ros2 bag play`, with whatever was recorded of the nodes' outputs moved under `/recorded`."""
    if not bag.exists():
        raise InputError("does not exist", "check the path of the bag", file=bag)
    ours = {options.in_namespace(topic.name) for topic in (*topics.OUTPUTS, topics.DIAGNOSTICS)} | {"/tf"}
    command = ["ros2", "bag", "play", str(bag), "--delay", str(_PLAYER_DELAY)]
    if options.use_sim_time:
        command += ["--clock", str(_CLOCK_RATE)]
    return [*command, "--remap", *(f"{name}:=/recorded{name}" for name in sorted(ours))]
