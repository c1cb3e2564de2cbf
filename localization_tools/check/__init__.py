"""What is wrong with an installation, found before its first run."""

__all__: list[str] = []
