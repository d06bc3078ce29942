"""A course folder: where its assignments and its gradebook are, and how its files are written.

nbgrader is an optional extra, so it is imported only where it is used.
"""

import importlib.util
import logging
import os
import sys
import sysconfig
import warnings
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import nbformat
from nbformat import NotebookNode

from malaria_common.notebook_file import read as read  # the course's modules take it from here
from malaria_engine.model import require_known

if TYPE_CHECKING:
    from nbgrader.api import Gradebook

CONFIGURATION = "nbgrader_config.py"
SQLITE = "sqlite:///"


def require_nbgrader() -> None:
    """Refuse to go on without nbgrader, and let it find the programs that it calls."""
    if importlib.util.find_spec("nbgrader") is None:
        raise ValueError(
            'coursework needs nbgrader, the "teach" extra. In the project\'s folder, run: '
            'pip install ".[teach]" (or, anywhere: pip install nbgrader)'
        )
    # nbgrader calls alembic by name, which is not on the path unless the environment is activated.
    if (scripts := sysconfig.get_path("scripts")) not in os.get_exec_path():
        os.environ["PATH"] = os.pathsep.join([scripts, *os.get_exec_path()])


def put(path: Path, content: bytes | str | NotebookNode) -> None:
    """Write bytes, text or a notebook, so that a failure leaves the old file whole."""
    if isinstance(content, NotebookNode):
        content = nbformat.v4.writes(content) + "\n"
    if isinstance(content, str):
        content = content.encode(errors="replace")
    path.parent.mkdir(parents=True, exist_ok=True)
    staged = path.with_name(f".{os.getpid()}.tmp")
    try:
        staged.write_bytes(content)
        staged.replace(path)
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror}. Is it open elsewhere?") from None
    finally:
        staged.unlink(missing_ok=True)


def _is_ignored(name: Path, ignore: Sequence[str]) -> bool:
    """Whether a file, or a folder that it is in, is hidden or matches one of the patterns."""
    places = [name, *name.parents[:-1]]
    return any(place.match(pattern) for place in places for pattern in [".*", *ignore])


def supporting_files(folder: Path, ignore: Sequence[str] = ()) -> dict[str, bytes]:
    """The data and modules that lie beside an assignment's notebook, but for those to `ignore`."""
    files = {}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if path.is_file() and not _is_ignored(name, [*ignore, "*.ipynb", "*.pyc"]):
            files[name.as_posix()] = path.read_bytes()
    return files


@dataclass(frozen=True)
class Assignment:
    """One notebook of an assignment: worked at `source`, and for students at `release`."""

    name: str
    source: Path
    release: Path

    @property
    def title(self) -> str:
        """Tells this notebook from every other in the course."""
        stem = self.source.stem
        return stem if stem == self.name else f"{self.name}/{stem}"

    @cached_property
    def handout(self) -> NotebookNode:
        """The student's copy."""
        return read(self.release)

    def resources(self, course: "Course", student: str = ".") -> dict[str, dict[str, str]]:
        """What nbgrader's steps need to know."""
        place = {"assignment": self.name, "notebook": self.source.stem, "student": student}
        return {
            "nbgrader": place | {"db_url": course.settings.db_url},
            "metadata": {"path": str(self.source.parent)},
        }


class Course:
    """An nbgrader course. `config` is all its configuration, and `settings` that of its folders."""

    def __init__(self, root: Path) -> None:
        require_nbgrader()
        if not (root / CONFIGURATION).is_file():
            raise ValueError(
                f"{root} is not a course: it has no {CONFIGURATION}. "
                "Make one with: malaria-notebooks coursework DIR"
            )
        from nbgrader.apps import NbGrader
        from nbgrader.coursedir import CourseDirectory

        self.root = root.resolve()
        app = NbGrader(raise_config_file_errors=True, log=logging.Logger("nbgrader", logging.ERROR))
        try:
            with self.as_working_folder():
                app.load_config_file()
            self.config = app.config
            self.config.CourseDirectory.root = str(self.root)
            self.settings = CourseDirectory(config=self.config)
        except (Exception, SystemExit) as error:  # it is the lecturer's own code
            raise ValueError(
                f"{root / CONFIGURATION}, or the one in a Jupyter folder, failed with {error!r}"
            ) from None
        if self.settings.db_url.startswith(SQLITE):  # its path may be relative
            self.settings.db_url = (
                f"{SQLITE}{self.root / self.settings.db_url.removeprefix(SQLITE)}"
            )

    @contextmanager
    def as_working_folder(self) -> Iterator[None]:
        """Find files and modules as nbgrader does when it is run in the course's folder."""
        sys.path.insert(0, str(self.root))
        try:
            with chdir(self.root):
                yield
        finally:
            sys.path.remove(str(self.root))

    def folder(self, step: str, assignment: str, student: str = ".") -> Path:
        """The folder for one of nbgrader's steps, such as release or feedback, or for our own."""
        top = getattr(self.settings, f"{step}_directory", step)
        return Path(self.settings.format_path(top, student, assignment))

    def files(self, assignment: Assignment) -> dict[str, bytes]:
        """The files that students get with an assignment, by nbgrader's lists of patterns."""
        files = supporting_files(assignment.source.parent, self.settings.ignore)
        include = self.settings.include or ["*"]
        return {name: files[name] for name in files if any(map(Path(name).match, include))}

    def gradebook(self) -> "Gradebook":
        from nbgrader.api import Gradebook

        warnings.filterwarnings("ignore", "Object of type .* not in session", module="nbgrader")
        return Gradebook(self.settings.db_url, self.settings.course_id)

    def assignments(self, words: Sequence[str] = ()) -> list[Assignment]:
        """The assignments that `words` give by name or by number; all, if there are no words."""
        found = [
            Assignment(path.parent.name, path, self.folder("release", path.parent.name) / path.name)
            for path in sorted(self.folder("source", ".").glob("[!.]*/[!.]*.ipynb"))
            if not _is_ignored(Path(path.name), self.settings.ignore)
        ]
        known = [assignment.name for assignment in found]
        numbers = {name.partition("_")[0]: name for name in known}
        names = [word if word in known else numbers.get(word, word) for word in words]
        require_known(names, known, "assignment")
        return [assignment for assignment in found if assignment.name in (names or known)]
