"""What a learning platform says about a file, in the name that it gives it.

Moodle's names are those of mod/assign/classes/downloader.php, and Canvas's those of
lib/content_zipper.rb and app/models/quizzes/quiz_submission_zipper.rb. Blackboard and Brightspace
do not publish their source, so their patterns follow scripts that other teachers have written for
their downloads.
"""

import re
from datetime import datetime
from typing import NamedTuple

MOODLE = "Moodle"
CANVAS = "Canvas"
CANVAS_ANONYMOUS = "Canvas, anonymous"
BLACKBOARD = "Blackboard"
BRIGHTSPACE = "Brightspace"

# These give a student a new number for each assignment. The others give one for good.
RENUMBERING = (MOODLE, CANVAS_ANONYMOUS)
MOODLE_ANONYMOUS = "Participant"  # everyone's name, until Moodle reveals who is who

# Each pattern matches the start of a name. What follows is the student's own name for the file.
PATTERNS = [
    (MOODLE, r"(?P<name>.+?)(?:_(?P<number>\d+))?_assignsubmission_(?:file|onlinetext)_?"),
    (BLACKBOARD, r"(?P<name>.+?)_attempt_(?P<date>\d{4}(?:-\d\d){5})_?"),
    (CANVAS_ANONYMOUS, r"(?P<late>LATE_)?(?P<name>anon_(?P<number>[^\W_]{5}))_(?P<upload>\d+)_"),
    # In a quiz the student's id is joined to the name, and the next number is the question's.
    (CANVAS, r"(?P<name>[-a-z_]*)(?P<number>[1-9]\d*)_question_\d+_(?P<upload>[1-9]\d*)_"),
    (
        CANVAS,
        r"(?P<name>[^\sA-Z]+?)(?P<late>_LATE|_late)?_"
        r"(?!20\d\d_\d\d?_)"  # that is a year and a month
        r"(?P<number>[1-9]\d*)_(?P<upload>[1-9]\d*)_",
    ),
    (
        BRIGHTSPACE,
        r"(?P<number>\d+)-\d+ - (?P<name>.+?) ?- (?:(?P<date>[^-]*\d{4} \d[^-]*?)(?: - |$))?",
    ),
]
DATE_FORMATS = {BLACKBOARD: "%Y-%m-%d-%H-%M-%S", BRIGHTSPACE: "%b %d, %Y %I:%M %p"}


class Owner(NamedTuple):
    """Whose a file is, and what else the download says about it."""

    name: str
    number: str = ""  # the platform's id for the student
    date: str = ""  # when it was handed in, as 2026-03-01 10:00:00
    platform: str = ""
    upload: int = 0  # Canvas's id for the file, which is higher for a later one
    late: bool = False  # Canvas says that work is late, but not when it came
    local_time: bool = False  # `date` is on the platform's clock, whose time zone is not given
    unread_date: str = ""  # a date that was given, and that we could not read
    path: tuple[str, ...] = ()  # the file's, without what the platform put before it


def _dated(owner: Owner, text: str) -> Owner:
    # Brightspace writes 1:05 PM as "105 PM", which strptime would read as 10:05.
    spelt_out = re.sub(r"(\d\d?)[:_]?(\d\d) ([AP]M)$", r"\1:\2 \3", text)
    try:
        date = datetime.strptime(spelt_out, DATE_FORMATS[owner.platform])
    except ValueError:
        return owner._replace(unread_date=text)
    return owner._replace(date=str(date), local_time=True)


def read_name(name: str) -> Owner | None:
    """What the name of a file or folder says, if a platform gave it that name."""
    for platform, pattern in PATTERNS:
        if found := re.match(pattern, name):
            said = found.groupdict(default="")
            rest = name[found.end() :]
            owner = Owner(
                name=said["name"],
                number=said.get("number", ""),
                platform=platform,
                upload=int(said.get("upload", 0)),
                late=bool(said.get("late")),
                path=(rest,) if rest else (),
            )
            return _dated(owner, said["date"]) if said.get("date") else owner
    return None
