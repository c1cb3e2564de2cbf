"""From the `uwb` section of a site file to its measurement model."""

from localization_core.section import Section
from uwb_tdoa.devices import read_device
from uwb_tdoa.model import UwbSensor
from uwb_tdoa.settings import read_settings


def make_uwb_sensor(section: Section) -> UwbSensor:
    """Check the whole section, the device too, so that a file which replays also runs."""
    settings = read_settings(section)
    if "device" in section:
        read_device(section.section("device"), settings)
    return UwbSensor(settings)
