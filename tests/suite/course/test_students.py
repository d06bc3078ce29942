"""Whose work a download holds, and what becomes of those who cannot be marked."""

import json
import shutil
from pathlib import Path

import pytest

from malaria_suite.course import attempts, layout
from malaria_suite.course.marking import mark
from malaria_suite.course.problems import Problems
from tests.course import answered, flagged, grades, make_course, read, tiny
from tests.suite.course.test_intake import zipped

pytestmark = pytest.mark.slow
RIGHT = {"excess": "excess = sp.Max(R - 1, 0)", "half": "half = 0.313", "ratio": "ratio = g / R"}
POINTS = {"excess": 1, "half": 2, "ratio": 4}


@pytest.fixture(scope="module")
def unused(tmp_path_factory):
    """A course with two assignments, and no students."""
    return make_course(tmp_path_factory.mktemp("students") / "course", tiny=tiny(), other=tiny())


@pytest.fixture
def course(unused, tmp_path):
    return shutil.copytree(unused, tmp_path / "course")


def work(course, right=POINTS, name="tiny"):
    return json.dumps(answered(read(course, "release", name), {q: RIGHT[q] for q in right}))


def lay_out(top, files):
    """Write these files. Those whose path goes through a zip are put in one."""
    zips = {}
    for path, content in files.items():
        outer, found, inner = path.partition(".zip/")
        if found:
            zips.setdefault(f"{outer}.zip", {})[inner] = content
        else:
            layout.put(top / path, content)
    for path, members in zips.items():
        layout.put(top / path, zipped(members))


def students(course, given, paths, known=""):
    """Who is found at `given`. A notebook is of `other` if its path says so, and else of `tiny`."""
    files = {}
    for path in paths.split(", "):
        name = "other" if "other" in path else "tiny"
        files[path] = work(course, name=name) if path.endswith(".ipynb") else "Some text"
    lay_out(course.parent, files)
    opened = layout.Course(course)
    with opened.gradebook() as book:
        for student in known.split():
            book.add_student(student)
    releases = {one: [one] for one in opened.assignments()}
    return ", ".join(sorted(attempts.sort(opened, course.parent / given, releases, Problems())[1]))


@pytest.mark.parametrize(
    "given, paths, known, found",
    [
        # One student's folder, zip or notebook.
        ("ida", "ida/tiny.ipynb, ida/data/a.csv, ida/essay.pdf", "", "ida"),
        ("ida", "ida/tiny/tiny.ipynb, ida/other/other.ipynb", "", "ida"),
        ("ida.zip", "ida.zip/homework 2/tiny (1).ipynb, ida.zip/__MACOSX/._a", "", "ida"),
        ("ida.zip", "ida.zip/ida/nets.ipynb", "", "ida"),
        ("ida.zip", "ida.zip/BIO/nets.ipynb", "ida", "ida"),
        ("ida", "ida/nets.ipynb", "ida", "ida"),
        ("ida", "ida/draft.ipynb, ida/final.ipynb", "ida", "ida"),
        ("mail/ida.ipynb", "mail/ida.ipynb", "", "ida"),
        ("ida/tiny.ipynb", "ida/tiny.ipynb", "ida", "ida"),
        ("resits", "resits/ida.ipynb", "ida", "ida"),
        ("late", "late/ida.ipynb", "", "ida"),
        ("resits", "resits/ida/nets.ipynb", "", "ida"),
        ("ida_172_9912_a.zip", "ida_172_9912_a.zip/tiny.ipynb", "", "ida"),
        ("ida", "ida/Archive.zip/project/analysis.ipynb", "", "ida"),
        ("ida", "ida/essay.pdf", "", "ida"),
        # A class.
        ("d", "d/BIO/ida/tiny.ipynb, d/BIO/jo/essay.pdf, d/BIO/marks.csv", "", "ida, jo"),
        ("d", "d/ida/index.ipynb, d/late/jo.ipynb, d/kim.pdf, d/index.html", "", "ida, jo, kim"),
        ("d", "d/ida/nets.ipynb, d/ida/nets_v2.ipynb, d/jo/tiny.ipynb", "", "ida, jo"),
        ("d", "d/ida/old/tiny.ipynb, d/ida/ida_final.ipynb, d/jo.ipynb", "", "ida, jo"),
        ("d", "d/tiny/ida/a.ipynb, d/other/ida/b.ipynb, d/other/jo/a.ipynb", "", "ida, jo"),
        ("d", "d/hw1_20481.ipynb, d/hw1_20482.ipynb", "", "hw1_20481, hw1_20482"),
        ("d", "d/My/tiny.ipynb, d/jo/tiny.ipynb", "My", "My, jo"),
        ("d", "d/A/ida.ipynb, d/A/jo.ipynb, d/A/.DS_Store, d/malaria_common.zip", "", "ida, jo"),
        ("d", "d/ida_7_12_a.ipynb, d/__MACOSX/._ida_7_12_a.ipynb", "", "ida"),
        ("d.zip", "d.zip/A/ida.ipynb, d.zip/A/jo.ipynb, d.zip/__MACOSX/A/._a", "", "ida, jo"),
    ],
)
def test_who_is_found(course, given, paths, known, found):
    assert students(course, given, paths, known) == found


@pytest.mark.parametrize(
    "given, paths, known",
    [
        # Groups of students.
        ("d", "d/Mon/ida.ipynb, d/Mon/jo.ipynb, d/Tue/kim.ipynb", ""),
        ("d", "d/Mon/ida/tiny.ipynb, d/Mon/jo/tiny.ipynb, d/Tue/kim/tiny.ipynb", "Mon Tue"),
        ("d", "d/Mon/A/s1.ipynb, d/Mon/A/s2.ipynb, d/Tue/B/s3.ipynb", ""),
        ("d", "d/ida/tiny.ipynb, d/resits/jo.ipynb", "jo"),
        ("Mon", "Mon/ida.ipynb, Mon/jo.ipynb", "Mon"),
        # No name.
        ("mail", "mail/tiny.ipynb, mail/tiny (1).ipynb", ""),
        ("mail/tiny.ipynb", "mail/tiny.ipynb", "tiny"),
        ("Downloads", "Downloads/final.ipynb", ""),
        ("tiny.zip", "tiny.zip/tiny/tiny.ipynb", "tiny"),
        ("d", "d/ida.ipynb, d/jo.ipynb, d/late/tiny.ipynb", ""),
        # A choice of names.
        ("ida", "ida/nets.ipynb", ""),
        ("ida.zip", "ida.zip/BIO/tiny.ipynb", ""),
        ("d", "d/BIO/ida/tiny.ipynb", ""),
        ("ida", "ida/nets.ipynb, ida/nets (1).ipynb", ""),
    ],
)
def test_a_download_is_refused_if_it_is_not_clear_whose_it_is(course, given, paths, known):
    with pytest.raises(ValueError, match="not clear whose work"):
        students(course, given, paths, known)


def test_a_damaged_notebook_shows_a_group_too(course, tmp_path):
    files = {"Mon/ida.ipynb": work(course), "Mon/jo.ipynb": "{", "Tue/kim.ipynb": work(course)}
    lay_out(tmp_path / "d", files)
    with pytest.raises(ValueError, match="Mon: Mon/jo.ipynb"):
        mark(course, tmp_path / "d", 1, 30)


def test_groups_are_shown_and_nothing_is_entered_until_each_is_marked_by_itself(course, tmp_path):
    files = {"Mon/ida.ipynb": work(course), "Mon/jo.ipynb": work(course, ["half"])}
    lay_out(tmp_path / "d", files | {"Tue/kim.ipynb": work(course)})
    with pytest.raises(ValueError, match=r"(?s)under: Mon, Tue\n.*Mon: Mon/jo.ipynb.*each group's"):
        mark(course, tmp_path / "d", 1, 30)
    with layout.Course(course).gradebook() as book:
        assert not book.students
    mark(course, tmp_path / "d/Mon", 1, 30)
    assert grades(course, "tiny") == {"ida": 7, "jo": 2}


def test_someone_without_a_mark_stays_listed_until_they_have_one(course, tmp_path):
    def listed(name, files):
        lay_out(tmp_path / name, files)
        mark(course, tmp_path / name, 1, 30)
        lines = (course / "problems.txt").read_text("utf-8").splitlines()
        return {line.split(":")[0].strip() for line in lines if ": it is " in line}

    good, second = work(course), work(course, name="other")
    first = {"ida/a.ipynb": good[:50], "jo/a.pdf": "%PDF", "kim/a.ipynb": good, "kim/a.pdf": "%"}
    assert listed("first", first | {"class.csv": "ida"}) == {"ida", "jo", "kim", "(no name)"}
    lay_out(tmp_path, {"lu/tiny.ipynb": good[:50]})
    with pytest.raises(ValueError, match="holds no notebook"):
        mark(course, tmp_path / "lu", 1, 30)
    assert listed("second", {"ida/a.ipynb": second}) == {"ida", "jo", "lu"}
    (course / "unmarked/lu.json").unlink()
    assert listed("third", {"ida/a.ipynb": good}) == {"jo"}


# Each way that the teaching page lists: a student's file, and their row. {k} is their number.
LAYOUTS = [
    ("Ida {n}_55{k}_assignsubmission_file/work.ipynb", "Ida {n}"),
    ("Participant_55{k}_assignsubmission_file/work.ipynb", "Participant (55{k})"),
    ("ida{n}_7{k}_99{k}_work.ipynb", "ida{n}"),
    ("ida_{n}1{k}_question_55_99{k}_work.ipynb", "ida_{n}"),
    ("anon_Xy3{k}_99{k}_work.ipynb", "anon_Xy3{k}"),
    ("Week 1_ida{k}_attempt_2026-03-01-10-00-00_work.ipynb", "ida{k}"),
    ("4{k}-98 - Ida {n} - Mar 1, 2026 105 PM/work.ipynb", "Ida {n}"),
    ("assignment_12_export/submission_7{k}/tiny.ipynb", "submission_7{k}"),
    ("BIO 301.zip/BIO 301/ida{k}/study/anything.ipynb", "ida{k}"),
    ("submitted/ida{k}/tiny/tiny.ipynb", "ida{k}"),
    ("ida{k}.zip/tiny.ipynb", "ida{k}"),
    ("ida{k}.ipynb", "ida{k}"),
    ("ida{k}_tiny.ipynb", "ida{k}"),
]


@pytest.mark.parametrize("path, row", LAYOUTS)
def test_an_honest_class_of_twenty(course, tmp_path, capsys, path, row):
    files, expected = {}, {}
    for k, letter in enumerate("abcdefghijklmnopqrst", 10):
        right = [name for name, points in POINTS.items() if k & points]
        files[path.format(k=k, n=f"o{letter}")] = work(course, right)
        expected[row.format(k=k, n=f"o{letter}")] = sum(POINTS[name] for name in right)
    if "export" in path:
        files[f"{Path(path).parts[0]}/submission_metadata.yml"] = "---"
    lay_out(tmp_path / "class", files)
    assert mark(course, tmp_path / "class", 1, 30) == 0
    assert capsys.readouterr().out.startswith("Found 20 students: ")
    assert grades(course, "tiny") == expected
    assert not flagged(course, "tiny") and not (course / "unmarked").exists()
