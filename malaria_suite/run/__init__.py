"""Find notebooks, execute them side by side, and put the results in their folder.

Other folders import these modules by name, so that each loads only when it is needed.
"""

__all__ = ["folder", "kernel", "machine", "parameter_file", "runner", "sources"]
