"""What is kept and returned: marks, hand marks, earlier attempts, grades.csv and feedback pages."""

from . import grades, history, lateness, records
from .history import Attempt

__all__ = ["Attempt", "grades", "history", "lateness", "records"]
