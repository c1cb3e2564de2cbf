"""Which release this is."""

from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

PACKAGE = "indoor_localization"


def version() -> str:
    """From `package.xml` in a checkout or a colcon installation, else from what pip installed."""
    root = Path(__file__).resolve().parents[1]
    prefixes = root.parents[2:4]  # PREFIX/lib/pythonX.Y/site-packages, on Debian also under PREFIX/local
    for folder in (root, *(prefix / "share" / PACKAGE for prefix in prefixes)):
        if (folder / "package.xml").is_file():
            return ElementTree.parse(folder / "package.xml").findtext("version", "unknown")
    try:
        return metadata.version(PACKAGE)
    except metadata.PackageNotFoundError:
        return "unknown"
