"""What each release left with its users, kept as it was written. Never regenerate these files.

`<version>.zip` holds that release's notebooks without their outputs, `api.json` (its names with
their arguments) and `objects.pickle` (a model and some results). `0.2.zip` also lists the module
paths, in `modules.json`. The names of 0.3 are those of each `__all__`.

`0.1-course.zip` holds a course with only the primer. `0.2-course.zip` holds `course/`, in which the
primer has a changed table value and two students have marks, one of them given by hand; their
`download/`; and a `results/` folder. Its feedback pages and KaTeX are left out, for their size.

`0.3-course.zip` holds a `course/` whose primer was released twice, so both copies are in its
archive, and the last `download/`. Ann's essay has a hand mark. Bo worked on the first release and
rewrote his essay, so its hand mark is set aside in his history. Its feedback pages are left out.
"""

from pathlib import Path
from zipfile import ZipFile

HERE = Path(__file__).parent
VERSIONS = ("0.1", "0.2", "0.3")


def _contents(version):
    with ZipFile(HERE / f"{version}.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


FILES = {version: _contents(version) for version in VERSIONS}
NOTEBOOKS = [(v, name) for v in VERSIONS for name in FILES[v] if name.endswith(".ipynb")]


def unpack_course(version, folder):
    with ZipFile(HERE / f"{version}-course.zip") as archive:
        archive.extractall(folder)
    return folder
