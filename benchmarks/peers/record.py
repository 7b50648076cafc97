"""The line of JSON that each peer prints."""

import json
import re
from pathlib import Path


def peak_mb():
    """As parwg measures it. getrusage would give at least the peak of the process that started this one."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def report(peer, version, args, **figures):
    print(json.dumps({"peer": peer, "version": version, **vars(args), **figures}))
