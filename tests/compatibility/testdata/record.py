#!/usr/bin/env python3
"""Makes released.tar.zst and released.json with the binary of commit 3c0a98c.

    record.py RELEASED_BINARY

It needs git, with the history of this repository, and zstd.
The fixtures stand for what users have stored, so never make them with a later binary.
Interruptions depend on timing, so two recordings stop at different iterations.
"""
import contextlib
import hashlib
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypedDict

HERE = Path(__file__).resolve().parent

# This archive is older than the release: its finished run has no solution.bin, only a raft log.
EARLY_ARCHIVE = "3c0a98c:tests/cluster/testdata/format-1.tar.gz"

# A coordinator's data belongs to its address.
ADDRESS, EARLY_ADDRESS = "127.0.0.1:19232", "127.0.0.1:19222"
METRICS = "http://127.0.0.1:19235/metrics"

SIMULATE = ["--agents", "3", "--populations", "2", "--seed", "7"]
SHORT_VERIFY = ["--set", "train.iterations=10"]

# The released checkpoint's numbers for its stages.
STAGES = {"pilot": {0, 1}, "training": {2}, "evaluation": {5}}


class Finished(TypedDict):
    name: str
    folder: str
    command: list[str]
    onnx_sha256: str


class Interrupted(TypedDict):
    name: str
    folder: str
    command: list[str]
    stage: str
    iteration: int


class Job(TypedDict):
    id: str
    name: str
    state: str
    iteration: int


class Coordinator(TypedDict):
    name: str
    folder: str
    address: str
    jobs: list[Job]
    # The ID of a finished job, and the run folder that has its result.
    finished_job: str
    finished_run: str
    # The ID of an unfinished job, and the interrupted run of the same problem.
    unfinished_job: str
    unfinished_run: str
    # The commands that submitted its auxiliary jobs.
    verifications: list[list[str]]


def run(*arguments: str) -> str:
    done = subprocess.run(["meanfield", *arguments], capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"meanfield {' '.join(arguments)} failed:\n{done.stderr}")
    return done.stdout


@contextlib.contextmanager
def running(*arguments: str) -> Iterator[None]:
    """Runs a command in the background, and interrupts it at the end of the block."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(["meanfield", *arguments], stdout=quiet, stderr=quiet) as process:
        try:
            yield
        finally:
            process.send_signal(signal.SIGINT)


@contextlib.contextmanager
def restored(folder: str) -> Iterator[None]:
    """Undoes what the block does to a folder."""
    shutil.copytree(folder, "kept")
    yield
    shutil.rmtree(folder)
    os.rename("kept", folder)


def wait_until(holds: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not holds():
        if time.monotonic() > deadline:
            sys.exit("the cluster never reached the wanted state")
        time.sleep(0.005)


def keep_printed(name: str, file: str, text: str) -> None:
    path = Path("printed", name, file)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def describe(name: str, folder: str, command: list[str]) -> Finished:
    """Records what the release prints for a finished run."""
    keep_printed(name, "policy.csv", run("policy", folder, "--points", "points.csv"))
    keep_printed(name, "simulate.csv", run("simulate", folder, *SIMULATE))
    run("export", folder, "--onnx", "policy.onnx")
    digest = hashlib.sha256(Path("policy.onnx").read_bytes()).hexdigest()
    os.remove("policy.onnx")
    return Finished(name=name, folder=folder, command=command, onnx_sha256=digest)


def finish(name: str, *arguments: str) -> Finished:
    folder = f"finished/{name}"
    command = ["solve", *arguments, "--out", folder]
    run(*command)
    return describe(name, folder, command)


def stop_after(delay: float, command: list[str]) -> int | None:
    """Interrupts a run, and returns the iteration that it saved, if it saved any."""
    with subprocess.Popen(
        ["meanfield", *command, "--threads", "1"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stderr is not None
        process.stderr.readline()  # the run has begun
        time.sleep(delay)
        process.send_signal(signal.SIGINT)
        saved = re.search(r"interrupted after step (\d+)", process.stderr.read())
    return int(saved[1]) if saved else None


def stored_stages(folder: str) -> set[int]:
    """Returns the values of the CBOR key Stage in a run's raft log."""
    log = Path(folder, "checkpoints", "raft.db").read_bytes()
    return {value[0] for value in re.findall(rb"\x65Stage(.)", log, re.DOTALL)}


def resumed(name: str, folder: str, command: list[str], stage: str, iteration: int) -> Interrupted:
    """Records the result that the release gives an interrupted run."""
    with restored(folder):
        keep_printed(name, "result.json", run(*command, "--json"))
    return Interrupted(name=name, folder=folder, command=command, stage=stage, iteration=iteration)


def interrupt(name: str, stage: str, iterations: range, *arguments: str) -> Interrupted:
    """Tries ever longer delays, until a run stops in the given stage, after one of the given iterations."""
    folder = f"interrupted/{name}"
    command = ["solve", *arguments, "--out", folder]
    for attempt in range(300):
        shutil.rmtree(folder, ignore_errors=True)
        iteration = stop_after(0.004 * 1.2 ** (attempt % 30), command)
        stages = stored_stages(folder)
        if iteration is not None and iteration in iterations and stages and stages <= STAGES[stage]:
            return resumed(f"interrupted-{name}", folder, command, stage, iteration)
    sys.exit(f"{name} never stopped in its {stage}")


def jobs(address: str) -> list[Job]:
    listed = json.loads(run("jobs", "--cluster", address, "--json"))["jobs"]
    return [Job(id=j["id"], name=j["name"], state=j["state"], iteration=j["iteration"]) for j in listed]


def steps_taken() -> float:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(METRICS) as response:
        found = re.search(rb"^meanfield_steps_total (\S+)", response.read(), re.MULTILINE)
    return float(found[1]) if found else 0


def is_under_way(job: Job) -> bool:
    return job["state"] == "running" and job["iteration"] > 0


def stored_jobs(folder: str, address: str) -> list[Job]:
    """Returns the jobs that the release finds in a coordinator's data."""
    with restored(folder), running("coordinator", "--address", address, "--data", folder):
        wait_until(lambda: any(map(is_under_way, jobs(address))))
        return jobs(address)


def record_coordinator(long_game: list[str]) -> Coordinator:
    cluster = ["--cluster", ADDRESS]
    worker = ["worker", "--threads", "1", *cluster]
    verify = ["verify", "finished/planner", *cluster]
    complete = [*verify, *SHORT_VERIFY, "--out", "scratch/complete"]
    pending = [*verify, "--set", "train.iterations=400", "--out", "scratch/pending"]
    with running("coordinator", "--address", ADDRESS, "--data", "coordinator"):
        with running(*worker):
            run("solve", "planner.toml", "--out", "scratch/planner", *cluster)
            run(*complete)
        run("solve", *long_game, "--detach", *cluster)
        submitted = jobs(ADDRESS)
        with running(*pending):
            wait_until(lambda: len(jobs(ADDRESS)) > len(submitted))
        before = steps_taken()
        with running(*worker):
            wait_until(lambda: steps_taken() > before + 150)
    shutil.rmtree("scratch")
    stored = stored_jobs("coordinator", ADDRESS)
    return Coordinator(
        name="released",
        folder="coordinator",
        address=ADDRESS,
        jobs=stored,
        finished_job=stored[0]["id"],
        finished_run="finished/planner",
        unfinished_job=submitted[-1]["id"],
        unfinished_run="interrupted-game",
        verifications=[complete, pending],
    )


def record_early() -> tuple[Finished, Interrupted, Coordinator]:
    archive = subprocess.check_output(["git", "-C", str(HERE), "show", EARLY_ARCHIVE])
    with tarfile.open(fileobj=io.BytesIO(archive)) as early:
        early.extractall("early")

    def solve(folder: str) -> list[str]:
        return ["solve", f"{folder}/problem.toml", "--out", folder]

    finished = describe("early", "early/finished", solve("early/finished"))
    interrupted = resumed("interrupted-early", "early/interrupted", solve("early/interrupted"), "training", 695)
    stored = stored_jobs("early/coordinator", EARLY_ADDRESS)
    coordinator = Coordinator(
        name="early",
        folder="early/coordinator",
        address=EARLY_ADDRESS,
        jobs=stored,
        finished_job=stored[0]["id"],
        finished_run="early/finished",
        unfinished_job=stored[1]["id"],
        unfinished_run="interrupted-early",
        verifications=[],
    )
    return finished, interrupted, coordinator


def record() -> dict[str, object]:
    names = ["planner", "game", "shooting", "regression", "defaults", "warnings"]
    warm = ["planner.toml", "--from", "finished/planner", "--set", "horizon=1.25"]
    long_game = ["game.toml", "--set", "train.iterations=1500"]
    long_evaluation = ["regression.toml", "--set", "evaluate.populations=1024"]
    midway = range(20, 190)

    finished = [finish(name, f"{name}.toml") for name in names]
    finished.append(finish("warm", *warm))
    verify = ["verify", "finished/game", *SHORT_VERIFY]
    run(*verify)
    sweep = ["sweep", "game.toml", "--over", "horizon=0.5,1", "--set", "train.iterations=20", "--out", "sweep"]
    run(*sweep)

    interrupted = [
        interrupt("planner", "training", midway, "planner.toml"),
        interrupt("game", "training", midway, *long_game),
        interrupt("shooting", "training", midway, "shooting.toml"),
        interrupt("regression", "training", midway, "regression.toml"),
        interrupt("defaults", "training", midway, "defaults.toml"),
        interrupt("warm", "training", midway, *warm),
        interrupt("pilot", "pilot", range(1), "planner.toml"),
        # After the iterations that the file asks for, the release trains further to check its answer.
        interrupt("checks", "training", range(210, 440), "regression.toml"),
        interrupt("evaluation", "evaluation", range(200, 1000), *long_evaluation),
    ]
    coordinator = record_coordinator(long_game)
    early_finished, early_interrupted, early_coordinator = record_early()
    return {
        "simulate": SIMULATE,
        "finished": [*finished, early_finished],
        "interrupted": [*interrupted, early_interrupted],
        "verified": {"folder": "finished/game", "command": verify},
        "sweep": {"folder": "sweep", "command": sweep},
        "coordinators": [coordinator, early_coordinator],
    }


def is_kept(path: Path) -> bool:
    """Leaves out the drawings, which are large, except for one run's report."""
    drawn = "figures" in path.parts or path.name in ("report.html", "figure.pdf")
    return not drawn or path.is_relative_to("finished/warnings")


def pack(archive: Path, private: list[str]) -> None:
    """Archives the current folder, with no owners or times. No file may hold any of the private texts."""
    plain = io.BytesIO()
    with tarfile.open(fileobj=plain, mode="w") as out:
        for path in sorted(filter(is_kept, Path().rglob("*"))):
            entry = tarfile.TarInfo(str(path))
            if path.is_dir():
                entry.type, entry.mode = tarfile.DIRTYPE, 0o755
                out.addfile(entry)
                continue
            contents = path.read_bytes()
            if any(text.encode() in contents for text in private):
                sys.exit(f"{path} holds a path of this machine")
            entry.size = len(contents)
            out.addfile(entry, io.BytesIO(contents))
    archive.write_bytes(subprocess.check_output(["zstd", "-19", "--stdout"], input=plain.getvalue()))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    binary = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "meanfield").symlink_to(binary)
        os.environ["PATH"] = scratch + os.pathsep + os.environ["PATH"]
        os.chdir(shutil.copytree(HERE / "problems", Path(scratch, "fixtures")))
        manifest = record()
        pack(HERE / "released.tar.zst", [scratch, str(HERE), str(binary)])
    (HERE / "released.json").write_text(json.dumps(manifest, indent=2) + "\n")


if __name__ == "__main__":
    main()
