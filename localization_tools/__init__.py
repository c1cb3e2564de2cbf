"""The `indoor-loc` command and what it needs. The command is the interface; no Python name here is public."""

__all__: list[str] = []
