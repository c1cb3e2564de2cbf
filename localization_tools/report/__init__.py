"""`report.html`: one page about a replay, with nothing outside it."""

__all__: list[str] = []
