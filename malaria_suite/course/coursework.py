"""Write the notebooks out as an nbgrader course, with student copies ready to hand out."""

import shutil
import tempfile
from pathlib import Path

from malaria_common.papers import shipped

from . import layout

CONFIGURATION = """\
c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "malaria"
c.Execute.timeout = 300  # seconds for one cell, under `nbgrader autograde`
c.GenerateAssignment.preprocessors.prepend(["malaria_suite.course.release.StudentCopy"])
# Keep mark schemes out of nbgrader's own feedback.
c.GenerateFeedback.preprocessors.prepend(["nbconvert.preprocessors.TagRemovePreprocessor"])
c.GenerateFeedback.HTMLExporter.TagRemovePreprocessor.remove_cell_tags = {"marker-only"}
"""


def write(course: Path) -> list[str]:
    """Make a course in a new or empty folder, with an assignment for each notebook."""
    layout.require_nbgrader()
    if course.exists() and (not course.is_dir() or any(course.iterdir())):
        raise ValueError(f"{course} exists and is not an empty folder; refusing to overwrite it.")
    from .release import publish

    with tempfile.TemporaryDirectory() as temporary:  # so that a failure leaves no half a course
        root = Path(temporary)
        layout.put(root / layout.CONFIGURATION, CONFIGURATION)
        for path in shipped():
            layout.put(root / "source" / path.stem / path.name, path.read_bytes())
        staged = layout.Course(root)
        for assignment in staged.assignments():
            publish(staged, assignment, layout.read(assignment.source))
        for path in sorted(root.rglob("*")):  # not copytree, which would copy the private mode
            if path.is_file():
                (course / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, course / path.relative_to(root))
    return [path.stem for path in shipped()]
