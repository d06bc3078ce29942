"""What release 0.1 left with its users, kept as it was written.

`0.1.zip` holds that release's six notebooks without their outputs, `api.json` (every public name
with its arguments), and `objects.pickle` (a model and some results). `0.1-course.zip` holds a
course that it wrote, with only the primer's notebooks and no outputs. Never regenerate them.
"""

from pathlib import Path
from zipfile import ZipFile

with ZipFile(Path(__file__).with_name("0.1.zip")) as archive:
    FILES = {name: archive.read(name) for name in archive.namelist()}
NOTEBOOKS = [name for name in FILES if name.endswith(".ipynb")]
