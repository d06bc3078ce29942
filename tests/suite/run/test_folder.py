"""Whatever goes wrong, the output folder keeps a whole report, and the user's work."""

import errno
import hashlib
import itertools
import json
import os
import shutil
import subprocess

import pytest

from malaria_suite.run import folder
from malaria_suite.run.sources import Source
from tests.command import COMMAND, notebook, run

RUNS = {"old": ["both", "dropped"], "new": ["both", "added"]}
posix = pytest.mark.skipif(os.name == "nt", reason="needs fork, or a limit on file size")


def fill(place, label):
    """A small report. Its front page lists what it links to."""
    links = ["claims.csv", "report-assets/report.css"]
    for name in RUNS[label]:
        notebook(place / f"{name}.ipynb", label)
        links += [f"{name}.html", f"figures/{name}/fig_{label}.png"]
    for name in links:
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        (place / name).write_text(label)
    (place / "index.html").write_text(" ".join(links))


def publish(out, label, meanwhile=lambda: None):
    folder.check(out, [Source(out.parent, None)])
    with folder.staging(out) as staged:
        fill(staged, label)
        meanwhile()
        folder.replace(out, staged)


def contents(out):
    def read(path):
        return json.loads(path.read_text())["cells"][0]["source"]

    return {
        path.relative_to(out).as_posix(): path.is_file()
        and (read(path) if path.suffix == ".ipynb" else path.read_text())
        for path in out.rglob("*")
        if path.name != folder.LOCK
    }


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", "old")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


@pytest.fixture
def finished(tmp_path):
    publish(tmp_path / "finished", "new")
    return contents(tmp_path / "finished") | {"notes.txt": "mine"}


def sabotage(patch, moment, fault):
    """Call `fault` in place of the so-manieth change to the disk."""
    calls = itertools.count()
    for real in (os.replace, os.unlink, os.mkdir):

        def change(*args, real=real, **options):
            return fault() if next(calls) == moment else real(*args, **options)

        patch.setattr(os, real.__name__, change)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_moment_leaves_a_report_and_a_folder_that_is_accepted(out, finished):
    for moment in itertools.count():
        if (child := os.fork()) == 0:
            try:
                patch = pytest.MonkeyPatch()
                publish(out, "new", lambda: sabotage(patch, moment, lambda: os._exit(9)))  # noqa: B023
            finally:
                os._exit(0)
        if os.waitpid(child, 0)[1] == 0:
            break
        links = (out / "index.html").read_text().split()
        assert len(links) == 6 and all((out / name).read_text() in RUNS for name in links)
        publish(out, "new")
        assert {k: v for k, v in contents(out).items() if v} == {
            k: v for k, v in finished.items() if v
        }
        publish(out, "old")
    assert moment > 20 and contents(out) == finished


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failure_at_any_moment_is_undone(out, finished, monkeypatch, error):
    before, put = contents(out), folder._put
    for moment in itertools.count():
        calls = itertools.count(-moment)

        def failing(new, target, calls=calls):
            if next(calls) == 0:
                raise error
            put(new, target)

        monkeypatch.setattr(folder, "_put", failing)
        try:
            publish(out, "new")
            break
        except type(error):
            assert contents(out) == before
    assert moment > 10 and contents(out) == finished


@posix
def test_a_full_disk_costs_only_the_new_report(out, tmp_path):
    before = contents(out)
    book = notebook(tmp_path / "a.ipynb", "1")
    words = ["bash", "-c", 'ulimit -f 100; exec "$@"', "-", *COMMAND, "run", book, "--out", out]
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert done.returncode == 2 and "is as it was" in done.stderr and "too large" in done.stderr
    assert len(done.stderr) < 600 and contents(out) == before


@pytest.mark.parametrize("call", ["rename", "replace"])
def test_a_file_that_is_held_open_is_named_and_both_runs_are_kept(out, monkeypatch, call):
    real = getattr(os, call)

    def as_on_windows(source, target):
        if target == out / "claims.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    before = contents(out)
    with pytest.raises(
        ValueError, match="claims.csv: it is open in another program(.|\n)*unplaced"
    ):
        publish(out, "new", lambda: monkeypatch.setattr(os, call, as_on_windows))
    assert (out / "unplaced-1" / "claims.csv").read_text() == "new"
    shutil.rmtree(out / "unplaced-1")
    assert contents(out) == before


@pytest.mark.parametrize("name", ["both", "added"])
def test_a_notebook_saved_during_the_run_is_kept_and_so_is_the_run(out, name):
    with pytest.raises(ValueError, match=f"overwrite .*{name}.ipynb"):
        publish(out, "new", lambda: notebook(out / f"{name}.ipynb", "my work"))
    now = contents(out)
    assert (now[f"{name}.ipynb"], now[f"unplaced-1/{name}.ipynb"]) == (["my work"], ["new"])
    assert now["claims.csv"] == "old"


def test_what_the_run_did_not_write_outlives_it(out):
    mine = ["report-assets/mine.css", "figures/dropped/fig_mine.png"]
    for name in mine:
        (out / name).write_text("mine")
    publish(out, "new", lambda: notebook(out / "dropped.ipynb", "my work"))
    now = contents(out)
    assert [now[name] for name in [*mine, "dropped.ipynb"]] == ["mine", "mine", ["my work"]]


def test_a_second_run_into_the_folder_is_refused(out, finished, tmp_path):
    def second():
        done = run("run", notebook(tmp_path / "a.ipynb", "1"), "--out", out)
        assert done.returncode == 2 and "Another run is writing" in done.stderr

    publish(out, "new", second)
    assert contents(out) == finished


def test_a_folder_from_the_first_release_is_replaced(tmp_path, finished):
    (out := tmp_path / "released").mkdir()
    fill(out, "old")
    (out / "notes.txt").write_text("mine")
    digests = dict.fromkeys(RUNS["old"], hashlib.sha256(b'["old"]').hexdigest())
    (out / folder.RECORD).write_text(json.dumps({"format": 1, "notebooks": digests}))
    publish(out, "new")
    assert contents(out) == finished
