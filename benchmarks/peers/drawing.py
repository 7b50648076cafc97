"""What the scripts that draw parts from seeds share: the tables of a case file, and the command line."""

import argparse
import json
from pathlib import Path

import numpy as np


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(np.asarray(value).tolist())


def table(kind, **keys):
    return "\n".join(["", f"[[{kind}]]", *(f"{key} = {as_toml(value)}" for key, value in keys.items())])


def main(write, description):
    """Call write(seed, folder) for each seed on the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    parser.add_argument("seeds", type=int, nargs="+")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for seed in args.seeds:
        write(seed, args.folder)
