"""`regimevol run` among a user's files: interrupted, run twice at once, resumed and failing."""

import json
import os
import pty
import signal
import termios
from types import SimpleNamespace

import psutil
import pytest
from projects import price_file
from stubs import FORECAST, OTHER, StubProject, wait_for

from regimevol.cli import main
from regimevol_workflow import command
from regimevol_workflow.command import find_cause
from regimevol_workflow.processes import locked
from regimevol_workflow.steps import logged

RUN = ("run", "mine.csv", "--out", "my out", "--cores", "1")
TRAP = "open('was imported', 'w')\nraise SystemExit(1)\n"
THEIRS = {
    **dict.fromkeys(["random.py", "snakemake.py", "pathlib.py", "ipykernel_launcher.py"], TRAP),
    f"results/mine/tables/{FORECAST}_my_notes.csv": "a,b\n",
    f"figures/mine/{OTHER}_my_plot.png": "not a picture",
    "logs/mine/my own.log": "regimevol: in my own words\n",
}


def running(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return list(filter(lives, processes))


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """One build, which is watched, joined by another, interrupted, and then finished."""
    project = StubProject(tmp_path_factory.mktemp("My Projects"))
    out, seen = project.root / "my out", SimpleNamespace(project=project)
    seen.out, front = out, out / "index.html"
    (project.root / "mine.csv").write_text(price_file(1, 30))
    (project.root / "other.csv").write_text(price_file(2, 40))
    for name, text in THEIRS.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text(text)
    for chapter in (FORECAST, OTHER):
        (project.orders / f"{chapter}.wait").touch()
    with project.command(*RUN) as process:
        project.kernel(FORECAST, process)
        seen.at_first = [path.read_text() for path in (front, out / "results/mine/index.html")]
        seen.second = project.finish("run", "other.csv", "--out", "my out")
        seen.request = json.loads((out / ".snakemake/regimevol/run.json").read_text())
        (project.orders / f"{FORECAST}.wait").unlink()
        kernel = project.kernel(OTHER, process)
        seen.midway = front.read_text()
        family = psutil.Process(process.pid).children(recursive=True)
        assert kernel in [own.pid for own in family]
        os.killpg(process.pid, signal.SIGINT)
        seen.status, seen.survivors = process.wait(), running(family)
        seen.interrupted, seen.stopped = process.stderr.read(), front.read_text()
    (project.orders / f"{OTHER}.wait").unlink()
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 200))
    seen.resumed = project.finish(*RUN, stderr=terminal)
    seen.terminal = os.read(reader, 2**16).decode()
    return seen


def test_the_index_is_there_from_the_start_and_the_forecasts_come_first(story):
    for page in story.at_first:
        assert "Still running: 0 of 2 pages" in page
        assert "30 daily closes" in page
        places = [page.rindex(text) for text in (FORECAST, "Running now", OTHER, "Waiting its")]
        assert places == sorted(places)
    assert "Still running: 1 of 2 pages" in story.midway
    assert f"{FORECAST} saw 30 rows" in story.midway
    assert f'href="results/mine/{FORECAST}.html"' in story.midway
    assert f"{OTHER}.html" not in story.midway


def test_a_second_run_is_refused_before_it_changes_the_request(story):
    assert story.second.returncode == 1
    assert story.second.stderr == f"regimevol: Another build is running in {story.out}.\n"
    assert story.request["run"]["files"] == [str(story.project.root / "mine.csv")]
    assert not (story.out / "results/other").exists()


def test_after_ctrl_c_nothing_is_left_running_and_the_index_says_so(story):
    assert (story.status, story.survivors) == (130, [])
    assert story.interrupted.splitlines()[1:] == [
        f"mine/{FORECAST}: done (1 of 2)",
        "regimevol: stopped. The same command goes on from here.",
    ]
    assert str(story.out / "index.html") in story.interrupted.splitlines()[0]
    assert "did not finish: 1 of 2 pages" in story.stopped
    assert "Not built: the build ended first" in story.stopped
    assert 'http-equiv="refresh"' not in story.stopped


def test_the_same_command_finishes_with_one_line_of_progress(story):
    assert (story.resumed.returncode, story.resumed.stdout) == (0, f"Open {story.out}/index.html\n")
    assert "\r0 of 1 pages |" in story.terminal
    assert story.terminal.count("\n") == 2
    assert "localrule chapter" in (story.out / "logs/run.txt").read_text()
    for page in ("index.html", "results/mine/index.html"):
        html = (story.out / page).read_text()
        assert f"{OTHER} saw 30 rows" in html
        assert "pages are ready" not in html


def test_the_users_files_are_neither_changed_nor_imported(story):
    assert {name: (story.out / name).read_text() for name in THEIRS} == THEIRS
    assert not (story.out / "was imported").exists()
    assert str(story.out) not in (story.project.orders / f"{OTHER}.path").read_text().split("\n")
    assert "own words" not in story.interrupted + story.terminal


def test_the_executed_notebook_opens_with_its_findings_as_text(story):
    cells = json.loads((story.out / f"results/mine/{OTHER}.ipynb").read_text())["cells"]
    assert "saw 30 rows, for &lt;b&gt;&#36;x&#36;." in "".join(cells[1]["source"])
    assert (story.out / f"results/mine/{OTHER}.html").read_text().count(">Findings<") == 1


def test_each_failure_has_its_cause_and_the_log(story):
    project = story.project
    (project.orders / f"{FORECAST}.py").write_text("os.kill(os.getpid(), 9)")
    (project.orders / f"{OTHER}.py").write_text("os.kill(os.getppid(), 9)")
    result = project.finish("run", "other.csv", "--out", "my out")
    *_, one, another, last = result.stderr.splitlines()
    killed, died = sorted([one, another], key=lambda line: FORECAST in line)
    assert f"the step “other/{OTHER}” was killed, most often for lack of memory" in killed, (
        result.stderr
    )
    assert f"notebooks/{FORECAST}.ipynb ended without an error of its own" in died
    assert (result.returncode, last) == (1, f"The log is {story.out}/logs/run.txt")
    assert f"{OTHER} saw 30 rows" in (story.out / "index.html").read_text()


def test_a_fault_in_snakemake_itself_is_quoted(story):
    (story.project.root / "odd").mkdir()
    (story.project.root / "odd/config.yaml").write_text("executor: no-such-cluster\n")
    before = (story.out / "index.html").read_bytes()
    result = story.project.finish(*RUN, "--profile", "odd", "--chapters", "9")
    assert result.stdout == ""  # an earlier report is not offered as this run's
    assert (story.out / "index.html").read_bytes() == before
    cause, log = result.stderr.splitlines()
    assert cause.startswith("regimevol: the build failed: ")
    assert "no-such-cluster" in cause
    assert log.endswith("logs/run.txt")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_a_killed_command_takes_its_build_with_it(story, number):
    project = story.project
    (project.orders / f"{OTHER}.pid").unlink()
    (project.orders / f"{OTHER}.wait").touch()
    with project.command("run", "other.csv", "--out", "my out", "--chapters", "4") as process:
        project.kernel(OTHER, process)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        process.wait()
        wait_for(lambda: not running(family), SimpleNamespace(poll=lambda: None))
    assert f"{OTHER} saw 30 rows" in (story.out / "results/mine/index.html").read_text()
    if number != signal.SIGKILL:  # which leaves the command no time to bring its front page back
        assert f"{OTHER} saw 30 rows" in (story.out / "index.html").read_text()


@pytest.mark.parametrize("name", ["index.html", "logs/run.txt", "logs"])
def test_a_clash_is_refused_before_anything_is_written(tmp_path, capsys, name):
    (tmp_path / "p.csv").write_text(price_file(1, 30))
    (theirs := tmp_path / "out" / name).parent.mkdir(parents=True)
    theirs.write_text("<h1>My site</h1>")
    assert main(["run", str(tmp_path / "p.csv"), "--out", str(tmp_path / "out")]) == 1
    assert capsys.readouterr().err.startswith(f"regimevol: {theirs} is in the way")
    assert [path for path in (tmp_path / "out").rglob("*") if path.is_file()] == [theirs]
    assert theirs.read_text() == "<h1>My site</h1>"


def test_a_plain_snakemake_build_also_keeps_a_run_out(tmp_path, capsys):
    (tmp_path / "p.csv").write_text(price_file(1, 30))
    with locked(tmp_path):
        assert main(["run", str(tmp_path / "p.csv"), "--out", str(tmp_path)]) == 1
    assert "Another build is running" in capsys.readouterr().err
    assert not list(tmp_path.rglob("run.*"))


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        (
            "Traceback (most recent call last):\n  File x\nModuleNotFoundError: No module named "
            "'a'\nRuleException:\nCalledProcessError in file y:\nError in rule read:\n",
            "ModuleNotFoundError: No module named 'a'",
        ),
        (
            "Building DAG\nMissingInputException in rule a:\nMissing input files\n    more\n",
            "MissingInputException in rule a: Missing input files",
        ),
        ("Building DAG\nSegmentation fault\n\n", "Segmentation fault"),
    ],
)
def test_the_cause_is_picked_out_of_the_log(output, cause):
    assert find_cause(output.splitlines(keepends=True)) == cause


def test_a_user_with_no_name_gets_one_for_snakemake(tmp_path, monkeypatch):
    for name in ("LOGNAME", "USER", "LNAME", "USERNAME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    assert command._environment(tmp_path, isolated=True)["USER"] == "unknown"


def test_an_unforeseen_error_in_a_step_is_a_message_above_its_traceback(tmp_path):
    with pytest.raises(SystemExit), logged(str(log := tmp_path / "step.log"), "a step"):
        raise OSError(28, "No space left on device", str(tmp_path / "a.csv"))
    message, _, rest = log.read_text().partition("\n\n")
    assert message == f"regimevol: {tmp_path}/a.csv: No space left on device.\nSee {log}."
    assert rest.startswith("Traceback")
