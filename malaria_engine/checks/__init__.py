"""Every answer for one model at once, as `mc.analyse` shows them, and whether they agree."""

from .all_results import Refusal, Study, attempt, or_none
from .checked_formula import checked_formulas

__all__ = ["Refusal", "Study", "attempt", "checked_formulas", "or_none"]
