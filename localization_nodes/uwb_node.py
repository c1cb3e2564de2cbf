"""The UWB driver node: one message for each round that the site's device measures."""

from localization_nodes import parameters, topics
from localization_nodes.base import BaseNode
from localization_nodes.device import serve_device
from localization_nodes.runner import run_node
from uwb_tdoa.devices import read_device
from uwb_tdoa.settings import read_settings


def _setup(node: BaseNode) -> None:
    section = parameters.site(node).root.section("uwb")
    device = read_device(section.section("device"), read_settings(section))
    serve_device(node, topics.RADIOS["uwb"], device.port, device.baud, device.make_driver)


def main() -> None:
    """Run the node."""
    run_node("uwb_node", _setup)


if __name__ == "__main__":
    main()
