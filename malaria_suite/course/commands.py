"""The subcommands `coursework`, `release` and `mark`. Each imports its code only when it is run."""

import argparse
from pathlib import Path
from typing import Any

# Outside this range, a value is surely a slip.
SHORTEST_TIMEOUT, LONGEST_TIMEOUT = 0.1, 1e5


def _write(options: argparse.Namespace) -> int:
    from . import coursework

    made = coursework.write(options.folder)
    print(f"Wrote {len(made)} assignments. Student copies: {options.folder / 'release'}")
    return 0


def _release(options: argparse.Namespace) -> int:
    from .layout import require_nbgrader

    require_nbgrader()
    from .release import release

    release(options.course, options.assignments)
    return 0


def _mark(options: argparse.Namespace) -> int:
    from malaria_common.parameters import in_range

    from .layout import require_nbgrader

    seconds = in_range("--timeout", options.timeout, SHORTEST_TIMEOUT, LONGEST_TIMEOUT)
    require_nbgrader()
    from .marking import mark

    return mark(options.course, options.submissions, options.jobs, seconds)


def add_to(commands: Any, cores: int) -> None:
    """Add the subcommands to `commands`, which is what argparse's `add_subparsers` returned.

    Each sets `act`, a function that takes the options and returns the exit status.
    """
    write = commands.add_parser("coursework", help="write an nbgrader course")
    write.add_argument("folder", type=Path, metavar="DIR", help="a new or empty folder")
    write.set_defaults(act=_write)

    release = commands.add_parser("release", help="remake a course's keys and student copies")
    release.add_argument("course", type=Path, metavar="COURSE")
    release.add_argument(
        "assignments",
        nargs="*",
        metavar="ASSIGNMENT",
        help="a name or a number (default: all that have changed)",
    )
    release.set_defaults(act=_release)

    mark = commands.add_parser(
        "mark",
        help="mark a class's notebooks",
        description="Students' code runs with your rights. To isolate it, see docs/teaching.md.",
    )
    mark.add_argument("course", type=Path, metavar="COURSE")
    submissions = mark.add_argument(
        "submissions",
        type=Path,
        metavar="[SUBMISSIONS]",
        help="a folder or a zip, as downloaded (default: only bring in your own marks)",
    )
    submissions.required = False  # with nargs="?", Python 3.11 refuses it after an option
    mark.add_argument(
        "--jobs",
        "-j",
        type=int,
        default=cores,
        metavar="N",
        help="submissions at a time (default: one for each core that it may use)",
    )
    mark.add_argument(
        "--timeout", default="30", metavar="SECONDS", help="limit for each cell (default: 30)"
    )
    mark.set_defaults(act=_mark)
