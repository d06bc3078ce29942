"""Work out what a submission earns, against the release that it was done on."""

from . import earlier
from .examiner import Examiner, Marked

__all__ = ["Examiner", "Marked", "earlier"]
