"""The jobs, submitted to a real SLURM. The name keeps this out of scripts/test: scripts/test-jobs runs it."""

import csv
import json
import os
import shlex
import shutil
import subprocess
import time

import pytest
from cluster import hosts
from docs.pages import blocks
from running import ROOT, launch, record_of

JOBS = ROOT / "jobs"
# From the paper's tables: ‖Q₀u − u₀‖ for locking2d at order 1 and λ = 1e6, by level.
PUBLISHED = {2: 7.2370e-01, 3: 1.6334e-01, 4: 3.7716e-02, 5: 9.1348e-03}
LOCKING = ["--problem", "locking2d", "--order", "1", "--lam", "1e6"]
on_several_nodes = pytest.mark.skipif("PRIVATE_HOSTS" not in os.environ, reason="without root there is one")


@pytest.fixture(autouse=True)
def on_the_private_cluster(tmp_path, monkeypatch):
    assert "private-slurm" in os.environ.get("SLURM_CONF", ""), "run scripts/test-jobs"
    folder = tmp_path / "a user's folder"
    folder.mkdir()
    monkeypatch.chdir(folder)


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=30).stdout.strip()


def submit(options, job, *arguments):
    """As the docs say: read the site's settings, then sbatch from any folder."""
    script = 'source "$0" && sbatch --parsable "$@"'
    return slurm("bash", "-c", script, JOBS / "site.sh", *options, JOBS / f"{job}.sbatch", *arguments)


def wait_until(condition, seconds=150, pause=0.2):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, logs()
        time.sleep(pause)


def statuses(job):
    """Wait for the job, and return the exit status of each of its tasks."""
    wait_until(lambda: not slurm("squeue", "--noheader", "--jobs", job))
    words = slurm("scontrol", "show", "job", job).split()
    return [word.removeprefix("ExitCode=") for word in words if word.startswith("ExitCode=")]


def logs():
    return "".join(read(name) for name in sorted(os.listdir()) if name.endswith(".log"))


def read(path):
    with open(path, encoding="utf-8") as file:
        return file.read()


def test_one_solve():
    job = submit(
        ["--ntasks=3"], "solve", *LOCKING, "--mesh", "square:8", "--refine", "2", "--output", "u.vtkhdf"
    )
    assert statuses(job) == ["0:0"], logs()
    record = json.loads(read(f"solve-{job}.json"))
    assert record["ranks"] == 3
    assert record["errors"]["l2_projected"] == pytest.approx(PUBLISHED[5], rel=1e-3)
    assert sorted(os.listdir()) == [f"solve-{job}.json", f"solve-{job}.log", "u.vtkhdf"]
    assert "\x1b" not in logs()


def test_the_guide_s_commands():
    """On Cook's membrane, whose tip rises by 23.97, and on fewer ranks."""
    for suffix in ("msh", "toml"):
        shutil.copy(ROOT / f"examples/cook/cook.{suffix}", f"part.{suffix}")
    commands = blocks("docs/guides/cluster.md", "sh")[0].replace("jobs/", f"{shlex.quote(str(JOBS))}/")
    subprocess.run(
        ["bash", "-ec", commands.replace("--ntasks=64", "--ntasks=3 --wait")], check=True, timeout=150
    )
    (record,) = [json.loads(read(name)) for name in os.listdir() if name.endswith(".json")]
    assert record["probes"]["tip"]["displacement"][1] == pytest.approx(23.97, rel=0.003)
    assert record["ranks"] == 3 and {"run.png", "run.vtkhdf"} < set(os.listdir())


def test_a_job_that_exports_no_environment_gives_its_ranks_parwgs():
    passed = ",".join(name for name in ("PARWG_ENV", "PARWG_CACHE") if name in os.environ)
    job = submit(["--ntasks=2", f"--export=PARWG_JOBS,{passed}"], "solve", *LOCKING, "--mesh", "square:4")
    assert statuses(job) == ["0:0"], logs()
    assert json.loads(read(f"solve-{job}.json"))["ranks"] == 2


@pytest.mark.parametrize(("variables", "tasks"), [({}, "3"), ({"SLURM_NTASKS_PER_NODE": "4"}, "12")])
def test_the_tasks_are_counted_where_slurm_does_not(variables, tasks):
    command = ["/bin/bash", "-uc", 'source "$0" && echo "$tasks"', JOBS / "scaling.sh"]
    counted = subprocess.check_output(command, env={"SLURM_JOB_NUM_NODES": "3"} | variables, text=True)
    assert counted.strip() == tasks


@on_several_nodes
def test_a_converted_mesh_becomes_a_saved_solution_on_three_nodes():
    assert launch("convert", "square:32", "mesh.h5").returncode == 0
    flags = [*LOCKING, "--mesh", "mesh.h5", "--save", "u.h5", "--output", "u.pvtu"]
    job = submit(["--nodes=3", "--ntasks-per-node=2"], "solve", *flags)
    assert statuses(job) == ["0:0"], logs()
    record = record_of("show", "u.h5")
    assert record["ranks"] == 6
    assert record["errors"]["l2_projected"] == pytest.approx(PUBLISHED[5], rel=1e-3)
    assert sum(name.startswith("u_rank") for name in os.listdir()) == 6


def test_a_sweep_as_an_array_merges_into_the_paper_s_table():
    job = submit(["--ntasks=2", "--array=2-4"], "sweep", *LOCKING)
    assert statuses(job) == ["0:0"] * 3, logs()
    records = [f"sweep-{job}/{name}" for name in os.listdir(f"sweep-{job}")]
    runs = record_of("study", "--merge", *records, "--plot", "rates.png")["runs"]
    assert [run["ranks"] for run in runs] == [2, 2, 2]
    errors = {run["level"]: run["errors"]["l2_projected"] for run in runs}
    assert errors == pytest.approx({level: PUBLISHED[level] for level in (2, 3, 4)}, rel=1e-3)
    assert runs[-1]["rates"]["l2_projected"] == pytest.approx(2.1146, abs=2e-3)
    assert "3.7716e-02" in launch("study", "--merge", *records).stdout


def test_strong_scaling():
    job = submit(["--ntasks=4"], "strong-scaling", *LOCKING, "--mesh", "square:16")
    assert statuses(job) == ["0:0"], logs()
    for ranks in (1, 2, 4):
        record = json.loads(read(f"strong-{job}/ranks-{ranks}.json"))
        assert record["ranks"] == ranks
        assert record["errors"]["l2_projected"] == pytest.approx(PUBLISHED[4], rel=1e-3)
    assert "Strong scaling" in logs()
    assert os.path.getsize(f"strong-{job}/scaling.png") > 10_000


def test_weak_scaling():
    job = submit(["--ntasks=4"], "weak-scaling", "--problem", "locking3d", "--order", "1")
    assert statuses(job) == ["0:0"], logs()
    rows = csv.DictReader(read(f"weak-{job}/scaling.csv").splitlines())
    assert [(int(row["ranks"]), int(row["cells"])) for row in rows] == [(1, 384), (2, 768), (4, 1536)]
    assert "Weak scaling" in logs()


def test_the_wrong_mpi_plugin_is_caught_before_any_file_is_written(monkeypatch):
    monkeypatch.setenv("PARWG_MPI", "none")
    job = submit(["--ntasks=3"], "solve", *LOCKING, "--output", "u.vtu")
    assert statuses(job) == ["2:0"], logs()
    assert logs().count("srun --mpi=pmi2") == 1
    assert os.listdir() == [f"solve-{job}.log"]


def test_bad_input_is_the_job_s_status():
    job = submit(["--ntasks=2"], "solve", "--order", "0")
    assert statuses(job) == ["2:0"], logs()
    assert logs().count("--order") == 1


def test_scancel_during_output_leaves_no_half_written_file():
    def is_being_written(entry):
        try:
            return entry.name.endswith(".part") and entry.stat().st_size > 0
        except FileNotFoundError:
            return False

    job = submit(["--ntasks=2"], "solve", "--order", "3", "--mesh", "square:192", "--output", "u.vtkhdf")
    wait_until(lambda: any(map(is_being_written, os.scandir())) or "srun: error" in logs(), pause=0.001)
    assert "srun: error" not in logs(), logs()
    # Held still, so that the file cannot be finished while the signal is on its way.
    slurm("scancel", "--signal=STOP", job)
    wait_until(lambda: slurm("squeue", "--noheader", "--format=%T", "--jobs", job) == "STOPPED")
    assert any(map(is_being_written, os.scandir()))
    slurm("scancel", job)
    statuses(job)
    assert os.listdir() == [f"solve-{job}.log"]
    assert "PETSC ERROR" not in logs()


@on_several_nodes
def test_the_ranks_end_and_leave_no_file_when_those_of_a_node_are_lost():
    script = 'source "$0" && parwg_srun --wait=1 --nodes=3 --ntasks-per-node=1 "$@"'
    with subprocess.Popen(
        ["bash", "-c", script, JOBS / "site.sh", *hosts.HALTING, "--output", "u.vtkhdf"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
    ) as job:
        assert job.stdout.readline().strip() == hosts.HALTED
        assert os.listdir()
        hosts.kill(hosts.ranks_on("host2"))
        wait_until(lambda: not any(map(hosts.ranks_on, os.environ["PRIVATE_HOSTS"].split())), 60)
        wait_until(lambda: not os.listdir(), 10)
        assert job.wait(timeout=60) != 0
