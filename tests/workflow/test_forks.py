"""Steps as forks of one server: they must behave like processes that were started afresh."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import psutil
import pytest
from projects import ROOT, price_file
from stubs import FORECAST, OTHER, StubProject, wait_for

from regimevol._workflow.forks.client import Server

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
NOBODY = SimpleNamespace(poll=lambda: None)
SURROUNDINGS = """
import json
loaded = "numba" in sys.modules
import matplotlib, numba, pandas, tqdm
seen = {
    "loaded": loaded,
    "path": list(dict.fromkeys(map(os.path.realpath, sys.path))),
    "threads": [numba.config.NUMBA_NUM_THREADS, os.environ["OPENBLAS_NUM_THREADS"]],
    "columns": pandas.get_option("display.max_columns"),
    "backend": matplotlib.get_backend(),
    "progress": tqdm.tqdm(total=1, leave=False).bar_format,
    "leads a session": os.getsid(0) == os.getpid(),
}
(orders / "seen.json").write_text(json.dumps(seen))
"""


@pytest.fixture
def server():
    own = Server()
    yield own
    own.close()


@pytest.fixture
def run(server, tmp_path):
    def run(code, name="step"):
        (script := tmp_path / f"{name}.py").write_text(f"import os, sys, tempfile, time\n{code}")
        return server.run("any", str(script), str(tmp_path))

    return run


def waiting_step(run, pool, folder):
    """Its status to come, and its process."""
    mark = folder / "pid"
    code = f"print(os.getpid(), file=open({str(mark)!r}, 'w'), flush=True); time.sleep(300)"
    status = pool.submit(run, code, "waiting")
    wait_for(lambda: mark.exists() and mark.read_text(), NOBODY)
    return status, psutil.Process(int(mark.read_text()))


def test_a_steps_end_is_reported_as_a_shell_would_and_spares_the_next(run, tmp_path):
    ends = ("1 / 0", "sys.exit(3)", "os.kill(os.getpid(), 9)", "sys.marked = True")
    assert [run(code) for code in ends] == [1, 3, -signal.SIGKILL, 0]
    assert run("assert not hasattr(sys, 'marked') and __name__ == '__main__'") == 0
    assert run(f"assert tempfile.gettempdir() == {str(tmp_path)!r}") == 0


def test_a_step_waits_for_its_threads_and_then_runs_its_exit_handlers(run, tmp_path):
    code = (
        f"import atexit, threading\nlog = open({str(tmp_path / 'log')!r}, 'w', buffering=1)\n"
        "atexit.register(print, 'handler', file=log)\n"
        "threading.Timer(0.2, print, ['thread'], {'file': log}).start()"
    )
    assert run(code) == 0
    assert (tmp_path / "log").read_text().split() == ["thread", "handler"]


def test_after_an_interrupt_no_step_goes_on_and_none_begins(run, tmp_path):
    with ThreadPoolExecutor() as pool:
        status, step = waiting_step(run, pool, tmp_path)
        step.parent().send_signal(signal.SIGINT)
        assert status.result(60) == 130
    assert run("pass") == 130


def test_a_killed_server_leaves_the_next_steps_to_snakemake(run, tmp_path):
    with ThreadPoolExecutor() as pool:
        status, step = waiting_step(run, pool, tmp_path)
        step.parent().kill()
        assert run("pass") is None
        assert not status.done()  # or Snakemake would clear up under a step that still runs
        step.kill()
        assert status.result(60) == -signal.SIGKILL


@pytest.fixture
def project(tmp_path):
    project = StubProject(tmp_path)
    project.environment["HOME"] = str(project.orders)  # plain Snakemake must write in it
    (tmp_path / "data/mine.csv").write_text(price_file(1, 30))
    return project


def test_a_forked_kernel_has_the_surroundings_and_results_of_a_new_one(project):
    (project.orders / f"{OTHER}.py").write_text(SURROUNDINGS)
    seen, files = [], []
    for forks in "01":
        project.environment["REGIMEVOL_FORK"] = forks
        target = f"results/mine/{OTHER}.html"
        result = project.finish(target, "--forceall", "--cores", "1", module="snakemake")
        assert result.returncode == 0, result.stderr
        seen.append(json.loads((project.orders / "seen.json").read_text()))
        files.append(project.files())
    assert [own.pop("loaded") for own in seen] == [False, True]
    assert seen[0] == seen[1]
    assert files[0] == files[1]


@pytest.mark.parametrize(
    ("kill", "number"),
    [(os.kill, signal.SIGKILL), (os.killpg, signal.SIGKILL), (os.killpg, signal.SIGINT)],
)
def test_a_killed_or_interrupted_snakemake_leaves_no_process(project, kill, number):
    (project.orders / f"{FORECAST}.wait").touch()
    with project.command("--cores", "1", module="snakemake") as process:
        project.kernel(FORECAST, process)
        family = psutil.Process(process.pid).children(recursive=True)
        kill(process.pid, number)
        process.communicate(timeout=60)  # each of them holds these pipes
    wait_for(lambda: not any(map(lives, family)), NOBODY)


def lives(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_the_benchmarks_probe_counts_a_forks_time_once(tmp_path):
    code = (
        "import os, time\n"
        "def work():\n"
        "    end = time.process_time() + 0.3\n"
        "    while time.process_time() < end: pass\n"
        "work(); child = os.fork(); os.wait() if child else work()"
    )
    probe = {"PYTHONPATH": str(ROOT / "benchmarks/probe"), "REGIMEVOL_PROBE": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=os.environ | probe, check=True)
    spent = [json.loads(path.read_bytes())["milliseconds"] for path in tmp_path.iterdir()]
    assert [300 <= sum(own.values()) < 550 for own in spent] == [True, True]
