"""Finding the notebooks in what a platform hands over, and whose they are. Nothing is run."""

import io
import json
import zipfile

import pytest

from malaria_suite.course.gradebook.history import Attempt, History
from malaria_suite.course.intake import download as collecting
from malaria_suite.course.intake.download import File, collect
from malaria_suite.course.intake.roster import Roster
from malaria_suite.course.intake.students import identify, owners_of

TEXT = json.dumps(
    {"cells": [{"cell_type": "code", "source": ["é = 1\n", "2"]}]}, ensure_ascii=False
)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "owners",
    [
        {"ann/00_primer (1).ipynb": "ann", "bo/work/week 1/mine.ipynb": "bo", "07/a.ipynb": "07"},
        {"ann/00_primer/00_primer.ipynb": "ann"},
        {"ann/draft.ipynb": "ann", "ann/final v2.ipynb": "ann"},
        {"00_primer/ann/x.ipynb": "ann", "01_wolbachia/ann/y.ipynb": "ann"},
        {"BIO 301/ann/x.ipynb": "ann", "BIO 301/bo/essay.pdf": "bo", "list.pdf": "list"},
        {"download/BIO/ann.ipynb": "ann", "download/BIO/bo.zip/primer.ipynb": "bo"},
        {"submitted/ann/00_primer/00_primer.ipynb": "ann"},
        {"late/00_primer.ipynb": "", "copy/00_primer.ipynb": ""},
        {"ann_00_primer.ipynb": "ann", "Primer - Bo Li.ipynb": "Bo Li", "204815.ipynb": "204815"},
        {"00_primer.ipynb": "", "00_primer (1).ipynb": ""},
        {"Ann/x.ipynb": "Ann (1)", "ann/x.ipynb": "ann (2)", "a:b/x.ipynb": "a_b"},
        {
            "Zoe\u0308 O'Neil_5501_assignsubmission_file_/00_primer.ipynb": "Zoë O'Neil",
            "Lee, Ann_5502_assignsubmission_file/a.zip/b/c.ipynb": "Lee, Ann (5502)",
            "Lee, Ann_5503_assignsubmission_file_00_primer.ipynb": "Lee, Ann (5503)",
        },
        {
            "leeann_10234_9912345_00_primer.ipynb": "leeann",
            "leeann_10234_9912399_00_primer-1.ipynb": "leeann",
            "libo_LATE_10235_9912346_Copy of 00_primer.ipynb": "libo",
        },
        {
            "Week 1_alee3_attempt_2026-03-01-10-00-00_00_primer.ipynb": "alee3",
            "00_primer_b.li_attempt_2026-03-02-09-30-00_work.zip/a.ipynb": "b.li",
            "00_primer_c_wu_attempt_2026-03-02-09-30-00_work.ipynb": "c_wu",
            "Week 1_v_lee_attempt_2026-03-02-09-30-00_work.ipynb": "v_lee",
        },
        {
            "leeann_7_12_work.ipynb": "leeann (7)",
            "leeann_8_13_work.ipynb": "leeann (8)",
            "anon_Xy3kP_14_work.ipynb": "anon_Xy3kP",
            "LATE_anon_9QrsT_15_work.ipynb": "anon_9QrsT",
            "Participant_3_assignsubmission_file/a.ipynb": "Participant (3)",
            "Default group_assignsubmission_file/a.ipynb": "Default group",
            "41-9 - Ann Ray-Li - Mar 9, 2026 105 PM/a.ipynb": "Ann Ray-Li",
        },
        {
            "lee_ann172_question_555_9912_a.ipynb": "lee_ann",
            "li_bo173_question_555_9913_a.ipynb": "li_bo",
            "wu_174_9914_q1_question_2_3_a.ipynb": "wu",
        },
        {"ann/model_1_2_a.ipynb": "ann", "bo/model_1_2_a.ipynb": "bo"},
        {"ann_1_2_a.ipynb": "ann_1_2_a", "bo_1_2_a.ipynb": "bo_1_2_a"},
        {"ann_2026_11_a.ipynb": "ann_2026_11_a", "hw_3_4_bo.ipynb": "hw_3_4_bo"},
        {"ann/analysis.ipynb": "ann", "ann/data/a.csv": "ann", "ann/lib/b.py": "ann"},
        {
            "hw_1_ann_attempt_2026-03-01-10-00-00_a.ipynb": "ann",
            "hw_1_bo_attempt_2026-03-01-10-00-00_a.ipynb": "bo",
        },
    ],
)
def test_whose_file_it_is(owners):
    files = [File(tuple(path.split("/")), [1] * path.endswith(".ipynb")) for path in owners]
    found = identify(files, ["00_primer", "01_wolbachia"])
    assert {str(file): owner.name for file, owner in found.items()} == owners


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.ipynb.txt").write_bytes(TEXT.encode(encoding))
    [file] = collect(tmp_path)
    assert file.cells[0].source == "é = 1\n2"
    assert bool(file.notes) == (encoding == "cp1252")


def test_a_zip_gives_a_notebook_or_a_reason_for_every_member(tmp_path, monkeypatch):
    monkeypatch.setattr(collecting, "LARGEST", 10_000)
    nest = zipped({"x.ipynb": TEXT})
    old = {"worksheets": [{"cells": [{"cell_type": "code", "input": "1"}]}]}
    members = {
        "a/in.zip": (nest, ""),
        "../../up.ipynb": (TEXT, ""),
        "/root/b\\c.ipynb": (TEXT, ""),
        "old.ipynb": (json.dumps(old), ""),
        "__MACOSX/a/._x.ipynb": ("\0", "a tool's own file"),
        "a/.ipynb_checkpoints/x-checkpoint.ipynb": (TEXT, "a backup"),
        "huge.ipynb": (TEXT + " " * 10_000, "larger than"),
        "cut.ipynb": (TEXT[:-9], "cut short"),
        "page.ipynb": ("<html>", "not a notebook"),
        "data.json": ('{"cells": 3}', "not a notebook"),
        "none.ipynb": ("", "empty"),
        "bad.zip": (nest[:40], "cannot be read"),
        "deep.zip": (zipped({"b.zip": zipped({"c.zip": zipped({"d.zip": nest})})}), "too deeply"),
    }
    (tmp_path / "all.zip").write_bytes(zipped({name: m[0] for name, m in members.items()}))
    files = collect(tmp_path / "all.zip")
    assert [*map(str, files[:3])] == ["a/in.zip/x.ipynb", "up.ipynb", "root/b/c.ipynb"]
    for file, (_, problem) in zip(files, members.values(), strict=True):
        assert problem in file.problem and bool(file.cells) != bool(problem), file
    assert [path.name for path in tmp_path.iterdir()] == ["all.zip"]


def owner(path, stamp=None):
    file = File(tuple(path.split("/")), [1])
    stamps = [File((*file.parts[:-1], "timestamp.txt"), clutter=True, content=stamp)]
    return file, owners_of([file, *stamps] if stamp else [file], ["unit"])[file]


@pytest.mark.parametrize(
    "path, stamp, said",
    [
        ("W 1_al_attempt_2026-03-09-10-00-05_a.ipynb", None, {"date": "2026-03-09 10:00:05"}),
        ("41-9 - Al B - Mar 9, 2026 105 PM - a.ipynb", None, {"date": "2026-03-09 13:05:00"}),
        ("41-9 - Al B - Mar 9, 2026 1205 AM/a.ipynb", None, {"date": "2026-03-09 00:05:00"}),
        ("41-9 - Al B - 9 mars 2026 1305/a.ipynb", None, {"unread_date": "9 mars 2026 1305"}),
        ("al/unit/a.ipynb", b"2026-03-09 10:00:00 +0200", {"date": "2026-03-09 08:00:00"}),
        ("al/a.ipynb", b"2026-03-09T10:00Z", {"date": "2026-03-09 10:00:00"}),
        ("al/a.ipynb", b"2026-03-09 10:00:00 EST", {"date": "2026-03-09 15:00:00"}),
        ("al/a.ipynb", b"2026-03-09 09:00 PM", {"date": "", "unread_date": "2026-03-09 09:00 PM"}),
        ("al/a.ipynb", b"01/03/2026 10:00", {"date": "", "unread_date": "01/03/2026 10:00"}),
        ("al/a.ipynb", b"10:00", {"date": "", "unread_date": "10:00"}),
        ("al/a.ipynb", b"soon", {"unread_date": "soon"}),
        ("al_LATE_7_12_a.ipynb", None, {"late": True, "number": "7", "path": ("a.ipynb",)}),
        ("LATE_anon_9QrsT_15_a.ipynb", None, {"late": True, "number": "9QrsT"}),
    ],
)
def test_what_a_download_says_of_the_time(path, stamp, said):
    assert said.items() <= owner(path, stamp)[1]._asdict().items()


def moodle(name, number):
    return f"{name}_{number}_assignsubmission_file/a.ipynb"


@pytest.mark.parametrize(
    "downloads",
    [
        # A namesake comes later, and each keeps their row from then on.
        [(1, moodle("Al", 9), "Al"), (1, moodle("Al", 5), "Al (5)"), (1, moodle("Al", 9), "Al")],
        [(1, "al_9_70_a.ipynb", "al"), (2, "al_5_71_a.ipynb", "al (5)"),
         (2, "al_9_72_a.ipynb", "al")],
        [(1, "9-1 - Al - a.ipynb", "Al"), (2, "5-2 - Al - a.ipynb", "Al (5)")],
        [(1, "Al/a.ipynb", "Al"), (1, "al/a.ipynb", "al (2)"), (2, "al/a.ipynb", "al (2)")],
        # Moodle numbers each assignment afresh, so a name links them only while it is one person's.
        [(1, moodle("Al", 9), "Al"), (2, moodle("Al", 30), "Al"), (2, "Al/a.ipynb", "Al")],
        [(1, moodle("Al", 9), "Al"), (1, moodle("Al", 5), "Al (5)"),
         (2, moodle("Al", 30), "Al (30)")],
        # A bare name that two people have is nobody's, until it is given a number.
        [(1, moodle("Al", 9), "Al"), (1, moodle("Al", 5), "Al (5)"), (1, "Al/a.ipynb", None),
         (1, "Al (9)/a.ipynb", "Al"), (1, "Al (5)/a.ipynb", "Al (5)")],
        [(1, moodle("Al", 1), "Al"), (1, moodle("Bo", 2), "Bo"), (2, moodle("Bo", 1), "Bo"),
         (2, moodle("Al", 2), "Al")],
        # A change of name.
        [(1, moodle("Al", 9), "Al"), (1, moodle("Bo", 9), "Al"), (2, moodle("Bo", 30), "Al")],
        # Anonymous marking, and the same files once the names are revealed.
        [(1, moodle("Al", 9), "Al"), (2, moodle("Participant", 30), "Participant (30)"),
         (2, moodle("Al", 30), "Participant (30)"), (3, moodle("Al", 50), "Al")],
        [(1, "al_9_70_a.ipynb", "al"), (2, "anon_Xy3kP_71_a.ipynb", "anon_Xy3kP"),
         (2, "al_9_71_a.ipynb", "anon_Xy3kP"), (3, "al_9_72_a.ipynb", "al")],
    ],
)  # fmt: skip
def test_a_person_keeps_one_row_from_download_to_download(downloads):
    roster = Roster()
    for assignment, path, row in downloads:
        file, whose = owner(path)
        assert roster.enter({file: whose}, {file: str(assignment)}).get(file) == row
        assert (file in roster.refused) == (row is None)


@pytest.mark.parametrize(
    "old, new, ordered",
    [
        ("W_al_attempt_2026-03-01-10-00-00_a", "W_al_attempt_2026-03-02-09-00-00_a", True),
        ("9-1 - Al - Mar 9, 2026 1105 AM/a.ipynb", "9-1 - Al - Mar 9, 2026 105 PM/a.ipynb", True),
        ("al_9_99_a.ipynb", "al_9_100_a.ipynb", True),
        (moodle("Al", 9), moodle("Al", 9), False),
    ],
)  # fmt: skip
def test_an_older_attempt_does_not_replace_a_newer(old, new, ordered, tmp_path):
    old, new = Attempt(old, owner(old)[1], "draft"), Attempt(new, owner(new)[1], "final")
    assert bool(History(tmp_path, [new]).objection(old)) == ordered
    history = History(tmp_path, [old])
    assert not history.objection(new)
    history.add(new)
    assert bool(new.replaced) != ordered
    assert history.objection(old) and not history.objection(new)
