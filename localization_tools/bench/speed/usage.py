"""What other processes have used so far, from Linux's /proc."""

import os
from contextlib import suppress
from pathlib import Path


def cpu_seconds(pid: int) -> float:
    """Of all its threads."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    """For which the host of a virtual machine has kept its cores waiting; 0 on a real one."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    """Resident now."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def megabytes_of_nodes(parent: int) -> dict[str, float]:
    """The same for each ROS node that `parent` has started, by the node's name."""
    sizes = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has ended meanwhile
            if int((folder / "stat").read_bytes().rpartition(b")")[2].split()[1]) == parent:
                _, named, rest = (folder / "cmdline").read_bytes().partition(b"__node:=")
                if named:
                    sizes[rest.partition(b"\0")[0].decode()] = megabytes(int(folder.name))
    return sizes
