"""The files of a bag, and the serialized messages in them.

Each file is read on its own. That makes `metadata.yaml`, which a killed recorder never writes, unnecessary.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from localization_core.errors import InputError
from localization_tools.logs.salvage import SCANNERS, Stored, unzstd

MAX_KEPT_BYTES = 2**32
"""Of the messages that are of use, which are held in memory: over a day of odometry at 50 Hz."""

_OVERHEAD = 200
"""Bytes that Python needs for a message beside its content."""


def bag_files(path: Path) -> list[Path]:
    """The storage files of the bag at `path`, in order; none if it is no bag."""
    files = [file for file in (path.iterdir() if path.is_dir() else [path]) if _format(file) in SCANNERS]
    # A recorder numbers its files, and 10 comes after 9. Of a file and its compressed copy, one is enough.
    files = [file for file in files if file.is_file() and file.with_suffix("") not in files]
    return sorted(files, key=lambda file: (len(file.name.removesuffix(".zstd")), file.name))


def read_stored(path: Path, msgtypes: Collection[str], warnings: list[str]) -> list[Stored]:
    """The messages of these types, in the order of recording."""
    files = bag_files(path)
    if len({re.sub(r"_\d+$", "", Path(file.name.removesuffix(".zstd")).stem) for file in files}) > 1:
        problem = f"holds several bags ({', '.join(file.name for file in files)})"
        raise InputError(problem, "give the path of one", file=path)
    messages: list[Stored] = []
    room = MAX_KEPT_BYTES
    for file in files:
        try:
            found = _read_file(file, msgtypes, room, warnings)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})", "check the path", file=file) from error
        messages += found
        room -= sum(map(_size, found))
    return messages


def _format(file: Path) -> str:
    return Path(file.name.removesuffix(".zstd")).suffix.lower()


def _read_file(file: Path, msgtypes: Collection[str], room: int, warnings: list[str]) -> list[Stored]:
    with TemporaryDirectory() as scratch:
        plain = file
        if file.suffix == ".zstd":
            plain = Path(scratch, file.stem)
            with file.open("rb") as source, plain.open("wb") as target:
                target.writelines(unzstd(source))
        try:
            return _keep(_read_indexed(plain, msgtypes), room, file)
        except (PermissionError, InputError):
            raise
        except Exception:  # on a damaged file, rosbags lets the errors of its parsers and codecs through
            messages = _keep((m for m in SCANNERS[_format(file)](plain) if m.msgtype in msgtypes), room, file)
    found = f"{len(messages)} messages of use could be read" if messages else "nothing of use is left"
    warnings.append(f"{file} is cut short or damaged; {found}.")
    return sorted(messages, key=lambda message: message.time_ns)


def _size(message: Stored) -> int:
    return len(message.data) + _OVERHEAD


def _keep(messages: Iterable[Stored], room: int, file: Path) -> list[Stored]:
    kept = []
    for message in messages:
        if (room := room - _size(message)) < 0:
            problem = f"takes the bag's odometry and radio messages over {MAX_KEPT_BYTES / 2**30:g} GiB"
            raise InputError(problem, "split the bag, and replay one part at a time", file=file)
        kept.append(message)
    return kept


def _read_indexed(file: Path, msgtypes: Collection[str]) -> Iterator[Stored]:
    from rosbags import rosbag1, rosbag2

    ros1 = _format(file) == ".bag"
    with rosbag1.Reader(file) if ros1 else rosbag2.Reader(file) as reader:
        wanted = [connection for connection in reader.connections if connection.msgtype in msgtypes]
        found = reader.messages(wanted) if wanted else ()  # asking for none would give all
        missing = sum(connection.msgcount for connection in wanted)
        for source, time, data in found:
            missing -= 1
            # A damaged SQLite row may hold a number, which `bytes` would take for a length.
            yield Stored(source.topic, source.msgtype, time, bytes(memoryview(data)), ros1)
    if missing > 0:
        raise EOFError("fewer messages than the index promises")
