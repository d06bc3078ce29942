"""Late work: its penalty, which comes from the plugin that the course has chosen in nbgrader."""

from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING

from ..intake import Owner
from ..layout import Course

if TYPE_CHECKING:
    from nbgrader.api import SubmittedAssignment, SubmittedNotebook
    from nbgrader.plugins import BasePlugin

WIDEST_ZONE = timedelta(hours=14)  # no clock is further than this from UTC
ANY_LATENESS = 1.0  # seconds; nbgrader's own penalties do not depend on how late the work is


@cache
def plugin(course: Course) -> "BasePlugin":
    """The course's rule for late work."""
    from nbgrader.preprocessors import AssignLatePenalties

    try:
        with course.as_working_folder():
            step = AssignLatePenalties(config=course.config)
            step.init_plugin()
    except Exception as error:  # it may be the lecturer's own code
        raise ValueError(f"The course's late penalty cannot be loaded: {error}") from None
    return step.plugin_inst


def time_late(submission: "SubmittedAssignment") -> timedelta:
    """How long after the due date, with any extension, the work came; zero if that is unknown."""
    if submission.assignment.duedate is None:
        return timedelta(0)
    return timedelta(seconds=submission.total_seconds_late)


def penalise(course: Course, entry: "SubmittedNotebook", owner: Owner) -> list[str]:
    """Set the penalty for the entry's present score. Return any doubts about it."""
    from nbgrader.plugins import LateSubmissionPlugin

    submission, rule = entry.assignment, plugin(course)
    late = time_late(submission)
    entry.late_submission_penalty = None
    if not late and not owner.late:
        return []
    if not late and (submission.extension or type(rule) is not LateSubmissionPlugin):
        return [f"{owner.platform} says that it is late but not by how much, so it has no penalty"]
    seconds = late.total_seconds() or ANY_LATENESS
    try:
        penalty = rule.late_submission_penalty(submission.student_id, entry.score, seconds)
    except Exception as error:  # it may be the lecturer's own code
        return [f"it is late, and the course's penalty failed with {error!r}"]
    if not penalty:
        return []
    entry.late_submission_penalty = min(max(penalty, 0), entry.score)  # as nbgrader limits it
    if owner.local_time and late < WIDEST_ZONE:
        return [f"its penalty is right only if the due date is on {owner.platform}'s clock"]
    return []


def note(entry: "SubmittedNotebook", owner: Owner) -> str:
    """What to tell the lecturer about when the work came; nothing, if it was in time."""
    late, penalty = time_late(entry.assignment), entry.late_submission_penalty
    if late or owner.late:
        how_late = f"late by {timedelta(seconds=round(late.total_seconds()))}" if late else "late"
        cost = f"a penalty of {penalty:g}" if penalty else "no penalty"
        return f"it is {how_late}, with {cost}"
    if owner.date and entry.assignment.assignment.duedate is None:
        return "it is dated, but the assignment has no due date, so it cannot count as late"
    return ""
