"""The pip package: everything that works without ROS. colcon builds from CMakeLists.txt instead."""

from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).parent
# The bag reader needs the message texts without ROS.
DEFINITIONS = "localization_tools.definitions"

# The default, build/, is also colcon's, and a lasting folder would carry deleted modules into later wheels.
with TemporaryDirectory() as build_folder:
    setup(
        version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
        packages=[*find_packages(exclude=["test", "test.*"]), DEFINITIONS],
        package_dir={DEFINITIONS: "msg"},
        include_package_data=False,
        package_data={"": ["**/*"]},
        exclude_package_data={"": ["*.pyc"]},
        options={"build": {"build_base": build_folder}},
    )
