"""What accuracy to expect from a site before anything is installed, and where more anchors would help."""

__all__: list[str] = []
