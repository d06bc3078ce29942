"""Read a download: whose work each file is, for which assignment, and what the student wrote."""

from . import platforms, recognition, written
from .download import File, collect, letters
from .platforms import Owner
from .recognition import KEY
from .recovery import recover, signs_of_copying
from .roster import Person, Roster
from .students import owners_of, unclear

__all__ = [
    "KEY",
    "File",
    "Owner",
    "Person",
    "Roster",
    "collect",
    "letters",
    "owners_of",
    "platforms",
    "recognition",
    "recover",
    "signs_of_copying",
    "unclear",
    "written",
]
