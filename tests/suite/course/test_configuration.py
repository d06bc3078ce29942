"""A course's configuration means to us what it means to nbgrader, run in the course's folder."""

import sys

import pytest

from malaria_suite.course import layout
from malaria_suite.course.gradebook import lateness

pytestmark = pytest.mark.slow
PLUGIN = """\
from nbgrader.plugins import BasePlugin

class Half(BasePlugin):
    def late_submission_penalty(self, student_id, score, total_seconds_late):
        return score / 2
"""


@pytest.fixture
def opened(tmp_path, monkeypatch):
    """Opens a course with this configuration, from another folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JUPYTER_CONFIG_DIR", str(tmp_path / "jupyter"))

    def course(configuration):
        layout.put(tmp_path / "bio" / layout.CONFIGURATION, configuration)
        return layout.Course(tmp_path / "bio")

    return course


def test_a_relative_gradebook_is_in_the_course(opened, tmp_path):
    opened('c.CourseDirectory.db_url = "sqlite:///term 1.db"').gradebook().close()
    assert list(tmp_path.rglob("*.db")) == [tmp_path / "bio/term 1.db"]


@pytest.mark.parametrize(
    "own, penalty", [("", 6), ('c.LateSubmissionPlugin.penalty_method = "none"', None)]
)
def test_the_jupyter_folder_counts_unless_the_course_says_otherwise(opened, tmp_path, own, penalty):
    general = 'c.LateSubmissionPlugin.penalty_method = "zero"'
    layout.put(tmp_path / "jupyter" / layout.CONFIGURATION, general)
    assert lateness.plugin(opened(own)).late_submission_penalty("ann", 6, 60) == penalty


@pytest.mark.parametrize(
    "module, configuration",
    [
        ("halving", "from halving import Half\nc.AssignLatePenalties.plugin_class = Half"),
        ("halves", "c.AssignLatePenalties.plugin_class = 'halves.Half'"),
    ],
)
def test_a_plugin_is_imported_from_the_course(opened, tmp_path, module, configuration):
    layout.put(tmp_path / "bio" / f"{module}.py", PLUGIN)
    assert lateness.plugin(opened(configuration)).late_submission_penalty("ann", 6, 60) == 3
    assert str(tmp_path / "bio") not in sys.path


@pytest.mark.parametrize("text", ["c.A.b = = 1", "import absent", "c.CourseDirectory.ignore = 3"])
def test_a_fault_in_it_is_refused(opened, text):
    with pytest.raises(ValueError, match="nbgrader_config.py.* failed with"):
        opened(text)
