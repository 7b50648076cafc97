import json
from dataclasses import dataclass

import pytest

from parwg.cli.study import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def record(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def study(capsys, tmp_path, monkeypatch):
    """`parwg study`, in this process and in an empty folder. Takes flags as one string, then single words."""
    monkeypatch.chdir(tmp_path)

    def run(flags, *words):
        status = main([*flags.split(), *map(str, words)])
        return Outcome(status, *capsys.readouterr())

    return run
