"""How much memory this process may have: by the machine, its control group, SLURM and ulimit."""

import os
import re
import resource
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from parwg.errors import InputError

_MEBIBYTE = 2**20
_OVERRIDE = "PARWG_NODE_MEMORY_MB"
"""This variable replaces every limit on a node: to plan for another machine, or to try a refused run."""


@dataclass(frozen=True)
class Limit:
    bytes: int
    source: str
    """What sets it, as the subject of "… allows 3 GB"."""


@dataclass(frozen=True)
class Usage:
    """A rank's memory now, in bytes."""

    resident: int
    private: int
    """What is resident without the libraries' code, which the ranks of a node share."""
    peak: int


def usage() -> Usage:
    """This rank's memory now. Where the system does not say, it is that of a typical rank."""
    status = _kilobyte_fields(Path("/proc/self/status"))
    resident = status.get("VmRSS", 130 * _MEBIBYTE)
    # On Linux, getrusage also counts what the parent held when it started this process.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(resident, status.get("RssAnon", resident // 2), status.get("VmHWM", peak))


def node_limit(
    held: int, root: Path = Path("/"), environment: Mapping[str, str] = os.environ
) -> Limit | None:
    """The tightest bound on all ranks of this node together, which now hold `held` bytes. None if unknown."""
    if given := environment.get(_OVERRIDE):
        if not re.fullmatch(r"[0-9]{1,15}", given):
            raise InputError(
                f"{_OVERRIDE} must be a whole number of megabytes, such as 250000, not {given!r}."
            )
        return Limit(int(given) * _MEBIBYTE, _OVERRIDE)
    limits = [*_machine(held, root), *_control_groups(root), *_slurm(environment)]
    return min(limits, key=lambda limit: limit.bytes, default=None)


def process_limit() -> Limit | None:
    """The bound on this rank's resident memory that follows from the one on its address space."""
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    if allowed == resource.RLIM_INFINITY:
        return None
    status = _kilobyte_fields(Path("/proc/self/status"))
    only_mapped = status.get("VmSize", 0) - status.get("VmRSS", 0)
    return Limit(max(allowed - only_mapped, 0), "ulimit -v")


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _kilobyte_fields(path: Path) -> dict[str, int]:
    return {
        name: 1024 * int(size) for name, size in re.findall(r"^(\w+):\s+(\d+) kB", _text(path), re.MULTILINE)
    }


def _machine(held: int, root: Path) -> Iterator[Limit]:
    available = _kilobyte_fields(root / "proc/meminfo").get("MemAvailable")
    if available is not None:
        yield Limit(available + held, "the machine's free memory")
    elif "SC_PHYS_PAGES" in os.sysconf_names:
        yield Limit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "the machine's memory")


def _control_groups(root: Path) -> Iterator[Limit]:
    """The limits of this process's control group and those above it. A container shows only the top."""
    for controllers, group in re.findall(
        r"^\d+:([^:]*):/(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE
    ):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        for folder in (Path(group), *Path(group).parents):
            limit = _text(root / "sys/fs/cgroup" / mount / folder / name).strip()
            if limit.isdecimal():
                yield Limit(int(limit), "the control group of the job or container")


def _slurm(environment: Mapping[str, str]) -> Iterator[Limit]:
    """The limit that SLURM sets on this node, if any. --mem=0 stands for the whole node."""
    names = ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")
    values = (environment.get(name, "") for name in names)
    per_node, per_cpu, cpus = (int(value) if value.isdecimal() else 0 for value in values)
    if per_node:
        yield Limit(per_node * _MEBIBYTE, "SLURM's --mem")
    elif per_cpu and cpus:
        yield Limit(per_cpu * cpus * _MEBIBYTE, "SLURM's --mem-per-cpu")
