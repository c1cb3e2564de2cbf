"""The simulator on a ROS graph, with the site's devices emulated on pseudo-terminals."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from localization_core.files import write_atomically
from localization_core.section import Section
from localization_core.site import Site
from localization_nodes.node_list import DRIVERS, NodeSpec, Options, Program, node_spec
from localization_tools.emulators import make_emulator
from localization_tools.emulators.port import EmulatedPort
from localization_tools.simulator.world import World
from pose_fusion import load_site
from uwb_tdoa.settings import read_settings

HEADING = "# A simulated site: its ports were emulated.\n"
"""The first line of what `stage_site` writes."""


def simulator_for(site: Site, options: Options) -> NodeSpec:
    """The node that stands in for the robot's base and devices."""
    return node_spec(Program("simulator_node", __name__), site, options)


def stage_site(site: Site, path: Path, ports: Path) -> Site:
    """Copy `site` to `path` with every port moved into the folder `ports`, clear of any real device."""
    text = site.text
    devices = {radio: site.root.section(radio).section("device") for radio in DRIVERS}
    spans = [(device.span("port"), radio) for radio, device in devices.items() if "port" in device]
    for (start, end), radio in sorted(spans, reverse=True):
        text = text[:start] + json.dumps(str(ports / radio), ensure_ascii=False) + text[end:]
    with write_atomically(path) as file:
        file.write(HEADING + text.removeprefix(HEADING))
    return load_site(path)


def _build(site: Site, seed: int, clock: Callable[[], float]) -> tuple[World, list[EmulatedPort]]:
    world, uwb = World(site, seed), site.root.section("uwb")
    if "device" not in uwb:
        raise uwb.error("device", "is missing, so there is no tag to emulate", "add one, with type and port")
    device = uwb.section("device")
    boot = partial(make_emulator, device, read_settings(uwb), world.uwb_paths, np.random.default_rng(seed))
    return world, [EmulatedPort(_link(device), boot, clock)]


def _link(device: Section) -> Path:
    """Run as root, the simulator could otherwise take the name of a device that is plugged in later."""
    link = Path(device.text("port"))
    if link.parent.resolve().is_relative_to("/dev"):
        remedy = "name a path in a folder of yours, or use demo.launch.py, which does that for you"
        raise device.error("port", "lies in /dev, where the simulator creates nothing", remedy)
    return link


def main() -> None:
    """Run the simulator's node."""
    # Imported here so that the rest of this module works without ROS.
    from localization_nodes.runner import run_node
    from localization_nodes.simulator_node import SimulatorNode

    run_node("simulator_node", partial(SimulatorNode, build=_build))


if __name__ == "__main__":
    main()
