"""Where passive tags are: estimators over rounds of reads, and the searches that collect those rounds."""

__all__: list[str] = []
