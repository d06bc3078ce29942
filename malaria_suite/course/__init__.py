"""Coursework: make student copies, remake their keys, and mark what comes back.

`commands` has the three subcommands, which `coursework`, `release/` and `marking` carry out. All
share `layout`, which knows a course's folders, and `cells`, which knows each cell's part.
"""

__all__ = ["commands"]
