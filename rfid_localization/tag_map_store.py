"""Keeping a tag map's file up to date, though a person or another robot may write to it too."""

from collections.abc import Mapping
from pathlib import Path

from localization_core.errors import InputError
from rfid_localization.tag_map_file import MappedTag, load_tag_map, save_tag_map


class TagMapStore:
    """Raises `InputError` for a file that it cannot read, and leaves that file as it is."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: tuple[int, ...] | None = None
        self._on_disk: dict[str, MappedTag] = {}
        self._read_if_changed()
        self.saved: Mapping[str, MappedTag] = dict(self._on_disk)
        """The tags as last loaded or saved."""

    def save(self, tags: Mapping[str, MappedTag]) -> None:
        """Write the tags that are new since the last time. The file's others stay as they are there."""
        news = {name: tag for name, tag in tags.items() if tag is not self.saved.get(name)}
        if not news:
            return
        self._read_if_changed()
        kept = dict(tags) if self._seen is None else self._on_disk
        merged = kept | news | {name: tag for name, tag in kept.items() if not tag.self_mapped}
        save_tag_map(self.path, merged)
        self._on_disk, self._seen, self.saved = merged, self._signature(), dict(tags)

    def _read_if_changed(self) -> None:
        if (signature := self._signature()) != self._seen:
            self._on_disk = load_tag_map(self.path) if signature else {}
            self._seen = signature

    def _signature(self) -> tuple[int, ...] | None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(
                f"cannot be read ({error.strerror})", "check the path", file=self.path
            ) from error
        return status.st_ino, status.st_size, status.st_mtime_ns
