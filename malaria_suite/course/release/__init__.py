"""Make the students' copies, with fresh keys, and keep each release.

Stored courses name `malaria_suite.course.release.StudentCopy` in their configuration.
"""

from . import archive
from .archive import KEYS_ONLY
from .generation import mark_schemes
from .handout import HELPER, MISTAKE, Stamp, read_stamp
from .refusals import require_no_autotest
from .rekeying import mistake_keys, rekey, require_main_path, run_worked, try_answers
from .releasing import StudentCopy, publish, release

__all__ = [
    "HELPER",
    "KEYS_ONLY",
    "MISTAKE",
    "Stamp",
    "StudentCopy",
    "archive",
    "mark_schemes",
    "mistake_keys",
    "publish",
    "read_stamp",
    "rekey",
    "release",
    "require_main_path",
    "require_no_autotest",
    "run_worked",
    "try_answers",
]
