"""Mark a class: sort out the files, mark each student's, and say what needs the lecturer's eye."""

import queue
import textwrap
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path

from nbformat import NotebookNode

from . import attempts
from . import cells as roles
from .attempts import Pile, Submission
from .execution import WorkerProcess
from .gradebook import grades, lateness, marker, records, unmarked
from .grading import Examiner, Marked, earlier
from .intake import File
from .layout import Assignment, Course, put
from .problems import Problems
from .release import archive, mark_schemes

QUOTED = 500  # letters of an unexpected error that go into problems.txt
LINE = 100  # letters in the line that names the students found
Outcomes = dict[Submission, Marked | Exception]


@dataclass
class _Sitting:
    """The marking of one assignment. `releases` has the present one first."""

    course: Course
    assignment: Assignment
    releases: Sequence[Assignment]
    jobs: int
    seconds: float
    notes: list[str]  # on the assignment as a whole

    @cached_property
    def schemes(self) -> dict[str, NotebookNode]:
        return mark_schemes(self.course, self.releases[0])

    def _editable(self) -> list[str]:
        """The handed-out files that nbgrader's configuration lets a student change."""
        by_assignment = self.course.config.Autograde.get("exclude_overwriting", {})
        return list(by_assignment.get(self.assignment.name, []))

    def _mark_one(
        self, examiner: Examiner, worker: WorkerProcess, release: Assignment, submission: Submission
    ) -> Marked:
        theirs = submission.files
        changed = [name for name in theirs if worker.files.get(name, theirs[name]) != theirs[name]]
        allowed = {name: theirs[name] for name in changed if name in self._editable()}
        with ExitStack() as stack:
            if allowed:  # the main path may read them, so it has to run again
                worker = stack.enter_context(
                    WorkerProcess(release.handout, {**worker.files, **allowed})
                )
            marked = examiner.mark(worker, submission.clean, theirs, submission.start)
        for name in changed:
            if name not in allowed:
                note = f"its {name} differs from the one handed out, which was used instead"
                marked.notes.append(note)
                if examiner.lost_points(marked):
                    marked.doubts.append(note)
        return marked

    def _against(
        self, release: Assignment, pile: Pile
    ) -> Generator[tuple[str, Outcomes], None, None]:
        """Mark a pile against one release. Yield each student's outcomes as they finish."""
        jobs = min(self.jobs, len(pile))
        files = self.course.files(release)
        checks = filter(roles.is_check, self.releases[0].handout.cells)
        points = {roles.grade_id(cell): roles.points(cell) for cell in checks}
        with ExitStack() as stack:
            pool = ThreadPoolExecutor(jobs)
            stack.callback(pool.shutdown, cancel_futures=True)  # after the workers have closed
            workers = [
                stack.enter_context(WorkerProcess(release.handout, files)) for _ in range(jobs)
            ]
            for result in list(pool.map(WorkerProcess.open, workers))[0]:
                if result["error"]:
                    self.notes.append(f"the main path fails: {result['error'].splitlines()[0]}")
            examiner = Examiner(release, workers[0], self.seconds, points)
            self.notes += examiner.notes
            idle: queue.SimpleQueue[WorkerProcess] = queue.SimpleQueue()
            for worker in workers:
                idle.put(worker)

            def outcome(submission: Submission) -> Marked | Exception:
                worker = idle.get()
                try:
                    return self._mark_one(examiner, worker, release, submission)
                except Exception as error:  # whatever it is, it must cost no one else their mark
                    return error
                finally:
                    idle.put(worker)

            def outcomes(student: str) -> tuple[str, Outcomes]:
                return student, {submission: outcome(submission) for submission in pile[student]}

            for done in as_completed(pool.submit(outcomes, student) for student in sorted(pile)):
                yield done.result()

    def _on_earlier_releases(self, pile: Pile) -> Outcomes:
        """The outcome of each copy of an earlier release, against that release."""
        found: Outcomes = {}
        for release in self.releases[1:]:
            copies = {
                student: [one for one in submissions if one.release == release]
                for student, submissions in pile.items()
                if any(one.release == release for one in submissions)
            }
            if not copies:
                continue
            try:
                for _, outcomes in self._against(release, copies):
                    found |= outcomes
            except ValueError as error:
                failure = ValueError(f"it was done on an earlier release, in which {error}")
                found |= {one: failure for submissions in copies.values() for one in submissions}
        return found

    def mark(self, pile: Pile) -> Generator[tuple[str, Outcomes], None, None]:
        """Yield each student's outcomes as they finish."""
        present = self.releases[0]
        if present != self.assignment and not archive.source_is_released(
            self.course, self.assignment
        ):
            self.notes.append("source/ has changed; marks follow the release until you release it")
        on_earlier = self._on_earlier_releases(pile)
        with closing(self._against(present, pile)) as results:
            for student, outcomes in results:
                for submission in outcomes.keys() & on_earlier.keys():
                    own, other = on_earlier[submission], outcomes[submission]
                    if isinstance(own, Marked):
                        compared = other if isinstance(other, Marked) else None
                        own = earlier.choose(own, compared, submission.release, present)
                    outcomes[submission] = own
                yield student, outcomes


def _best(outcomes: Outcomes, notes: list[str]) -> tuple[Submission, Marked] | None:
    """The submission with the best score. The rest go into `notes`."""
    good = {one: outcome for one, outcome in outcomes.items() if isinstance(outcome, Marked)}
    for submission, outcome in outcomes.items():
        if isinstance(outcome, Exception):
            notes.append(f"{submission.attempt.file}: marking it failed: {outcome!r}"[:QUOTED])
    if not good:
        return None
    best = max(good, key=lambda submission: good[submission].score)
    for submission, marked in good.items():
        if submission is not best:
            comparison = f"it scores {marked.score:g}, and {best.attempt.file} does no worse"
            notes.append(f"{submission.attempt.file}: {comparison}")
    if len({submission.attempt.work for submission in outcomes}) > 1:
        best.attempt.doubts.append("it is the best of several attempts whose order is not known")
    return best, good[best]


def _record(sitting: _Sitting, student: str, outcomes: Outcomes, problems: Problems) -> str:
    """Enter a student's best submission. Return their mark, in words."""
    best = _best(outcomes, problems.unmarked[student])
    if best is None:
        return "not marked"
    submission, marked = best
    if submission.unrecorded:  # the usual notes would blame the student for the difference
        marked.notes, marked.doubts = [], []
        marked.doubt(earlier.UNRECORDED)
    marked.notes[:0] = submission.repairs
    attempt = submission.attempt
    folder = sitting.course.folder("autograded", sitting.assignment.name, student)
    marker.keep(folder, submission.handed_in, attempt)
    marker.add_saved_outputs(marked, submission.file)
    score, notes = records.save(
        sitting.course, sitting.assignment, student, attempt.file, marked, attempt, sitting.schemes
    )
    problems.repaired[student] += marked.notes + notes
    problems.marked.add(student)
    return score


def _note_strays(piles: Mapping[Assignment, Pile]) -> None:
    """Point out a student who may have handed in the wrong notebook.

    It is flagged if it takes the place of their earlier work, since a slip could then cost a mark.
    """
    [(usual, most)] = Counter({one: len(pile) for one, pile in piles.items()}).most_common(1)
    for assignment, pile in piles.items():
        if most <= 2 * len(pile):  # then the download plainly mixes assignments
            continue
        note = f"it is {assignment.name}, though most are {usual.name}"
        for student in pile.keys() - piles[usual].keys():
            for submission in pile[student]:
                submission.repairs.append(note)
                if submission.replaces:
                    submission.attempt.doubts.append(f"{note}, and it replaces earlier work")


def _require_apart(course: Course, submissions: Path) -> None:
    place = submissions.resolve()
    steps = ("source", "release", "autograded", "feedback", "history", "archive")
    own = [course.folder(step, ".") for step in steps]
    if course.root.is_relative_to(place) or any(place.is_relative_to(path) for path in own):
        raise ValueError(f"{submissions} holds the course's own files. Keep the submissions apart.")


def _remember_unmarked(
    course: Course,
    students: Mapping[str, list[File]],
    piles: Mapping[Assignment, Pile],
    problems: Problems,
) -> None:
    """A file that cannot be read may be meant for any assignment that is in its download."""
    for student, files in students.items():
        due = [assignment for assignment, pile in piles.items() if student in pile]
        if not due or any(file.is_damaged for file in files):
            due = list(piles) or course.assignments()
        unmarked.remember(course, student, problems.unmarked[student], due)


def _mark_download(
    course: Course, submissions: Path, jobs: int, seconds: float, problems: Problems
) -> int:
    """Enter a mark for all that can be marked in a download. Return the exit status."""
    _require_apart(course, submissions)
    released = [one for one in course.assignments() if one.release.exists()]
    if not released:
        raise ValueError(f"{course.root} has no released assignment")
    releases = {one: archive.releases(course, one) for one in released}
    piles, students = attempts.sort(course, submissions, releases, problems)
    if not piles:
        if len(students) == 1:  # with more, it is surely the wrong folder
            _remember_unmarked(course, students, piles, problems)
        found = f":\n{problems}" if problems.unmarked else "."
        raise ValueError(f"{submissions} holds no notebook that can be marked{found}")
    number = "1 student" if len(students) == 1 else f"{len(students)} students"
    print(textwrap.shorten(f"Found {number}: {'; '.join(sorted(students))}", LINE))
    _note_strays(piles)
    total = sum(bool(theirs) for pile in piles.values() for theirs in pile.values())
    counter, status = count(1), 0
    for assignment, everyone in piles.items():
        pile = {student: theirs for student, theirs in everyone.items() if theirs}
        if not pile:
            continue
        title = assignment.title
        print(f"{title}: running the main path and the worked solutions", flush=True)
        notes = problems.repaired[f"({title})"]
        sitting = _Sitting(course, assignment, releases[assignment], jobs, seconds, notes)
        try:
            with closing(sitting.mark(pile)) as results:
                for student, outcomes in results:
                    score = _record(sitting, student, outcomes, problems)
                    print(f"[{next(counter)}/{total}] {student}: {score}", flush=True)
        except ValueError as error:
            status = 1
            problems.unmarked[f"({title}, {len(pile)} students)"].append(str(error))
    _remember_unmarked(course, students, piles, problems)
    return status


def mark(root: Path, submissions: Path | None, jobs: int, seconds: float) -> int:
    """Mark any `submissions`, then bring the lecturer's own marks into all that is returned.

    Return 1 if a whole assignment could not be marked.
    """
    course, problems = Course(root), Problems()
    lateness.plugin(course)  # so that a fault in it shows before any work is done
    status = _mark_download(course, submissions, jobs, seconds, problems) if submissions else 0
    problems.flagged = records.refresh(course)
    if not submissions:
        problems.repaired = records.all_notes(course)
    problems.outstanding = unmarked.outstanding(course)
    put(root / "problems.txt", f"{problems}\n")
    print(f"\n{problems}\n")
    grades.export(course)
    print(f"In {root}: grades.csv, feedback/, and the list above as problems.txt")
    return status
