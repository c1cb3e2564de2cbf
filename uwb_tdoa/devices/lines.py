"""Cuts a byte stream into lines of text, in bounded memory."""


class LineSplitter:
    """Lines end at LF; a CR or a space at either end is dropped.

    Of a line longer than `limit` the end is kept, since a good record may follow garbage with no break.
    """

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._pending = b""

    def feed(self, data: bytes) -> list[str]:
        """The lines that `data` completes. A byte that is not ASCII becomes U+FFFD."""
        *lines, rest = (self._pending + data).split(b"\n")
        self._pending = rest[-self._limit :]
        return [line[-self._limit :].decode("ascii", "replace").strip("\r ") for line in lines]
