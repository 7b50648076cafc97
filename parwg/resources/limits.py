"""How much memory this process may have: by the machine, its control group, SLURM and ulimit."""

import os
import re
import resource
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

_MEBIBYTE = 2**20


@dataclass(frozen=True)
class Limit:
    bytes: int
    source: str
    """What sets it, in words that end a sentence: "3 GB is allowed by …"."""


def node_limit(
    held: int, root: Path = Path("/"), environment: Mapping[str, str] = os.environ
) -> Limit | None:
    """The tightest bound on all ranks of this node together, which now hold `held` bytes. None if unknown."""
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


def private_bytes() -> int:
    """What this rank holds now and shares with no other, or 0 where the system does not say."""
    return _kilobyte_fields(Path("/proc/self/status")).get("RssAnon", 0)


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
    """A limit may stand on any group above this process's. A container shows only the top of that path."""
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
    """--mem=0 stands for the whole node."""
    per_node, per_cpu, cpus = (
        int(value) if (value := environment.get(name, "")).isdecimal() else 0
        for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")
    )
    if per_node:
        yield Limit(per_node * _MEBIBYTE, "SLURM's --mem")
    elif per_cpu and cpus:
        yield Limit(per_cpu * cpus * _MEBIBYTE, "SLURM's --mem-per-cpu")
