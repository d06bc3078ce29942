"""Turn executed notebooks into pages, figures and claims.csv.

Other folders import these modules by name, so that each loads only when it is needed.
"""

__all__ = ["build", "markdown", "markup", "result", "terminal"]
