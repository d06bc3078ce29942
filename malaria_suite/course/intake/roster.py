"""Give each person in a download their own row of the gradebook, the same one all term.

A person is known by the platform's id where there is one, and otherwise by name. A *row* is a
student id of nbgrader's. It is also a folder's name, so no two rows differ only in case.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count

from .download import File
from .platforms import CANVAS_ANONYMOUS, MOODLE, MOODLE_ANONYMOUS, RENUMBERING, Owner


@dataclass
class Person:
    """Someone as one download shows them, with the assignments that they handed in."""

    owner: Owner
    assignments: set[str]

    @property
    def is_anonymous(self) -> bool:
        owner = self.owner
        on_moodle = owner.platform == MOODLE and owner.name == MOODLE_ANONYMOUS
        return on_moodle or owner.platform == CANVAS_ANONYMOUS

    def has_id_of(self, other: "Person") -> bool:
        mine, theirs = self.owner, other.owner
        if mine.number and (mine.platform, mine.number) == (theirs.platform, theirs.number):
            return True
        # When Canvas reveals who is who, only the ids of the files stay the same.
        return self.is_anonymous != other.is_anonymous and 0 < mine.upload == theirs.upload

    def cannot_be(self, other: "Person") -> bool:
        mine, theirs = self.owner, other.owner
        if not (mine.number and theirs.number and mine.platform == theirs.platform):
            return False
        if mine.platform in RENUMBERING and not self.assignments & other.assignments:
            return False
        return mine.number != theirs.number


def _numbered(owner: Owner) -> str:
    return f"{owner.name} ({owner.number})"


def _key(owner: Owner) -> tuple[str, str]:
    """The same for all of one person's files in a download."""
    return (owner.platform, owner.number) if owner.number else ("", owner.name)


class Roster:
    """The gradebook's rows, each with the people who have been entered in it."""

    def __init__(self, rows: Iterable[str] = ()) -> None:
        self.people: dict[str, list[Person]] = defaultdict(list, {row: [] for row in rows})
        self.notes: dict[str, list[str]] = defaultdict(list)  # by row
        self.refused: dict[File, str] = {}  # the files that could be either of two people's

    def _names(self, row: str) -> set[str]:
        return {row, *(person.owner.name for person in self.people[row])}

    def _is_anonymous(self, row: str) -> bool:
        """Such a row serves one assignment, even after the platform has revealed whose it is."""
        return any(person.is_anonymous for person in self.people[row])

    def _namesakes(self, name: str) -> list[str]:
        rows = [row for row in self.people if not self._is_anonymous(row)]
        return [row for row in rows if name.casefold() in map(str.casefold, self._names(row))]

    def _new_row(self, owner: Owner, name_is_shared: bool) -> str:
        if not name_is_shared:
            return owner.name
        taken = {row.casefold() for row in self.people}
        if owner.number and _numbered(owner).casefold() not in taken:
            return _numbered(owner)
        first = len(self._namesakes(owner.name)) + 1
        rows = (f"{owner.name} ({number})" for number in count(first))
        return next(row for row in rows if row.casefold() not in taken)

    def _row_with_id(self, person: Person) -> str | None:
        rows = [row for row, known in self.people.items() if any(map(person.has_id_of, known))]
        marked_before = [
            row
            for row in rows
            if any(
                person.has_id_of(one) and one.assignments & person.assignments
                for one in self.people[row]
            )
        ]
        usable = [row for row in rows if person.is_anonymous or not self._is_anonymous(row)]
        if person.owner.platform in RENUMBERING and (named := self._namesakes(person.owner.name)):
            # Such an id from another assignment counts for less than a name that has its own row.
            usable = [row for row in usable if row in named]
        if not (marked_before or usable):
            return None
        # Version 0.2 gave a second, numbered row to someone whose namesake came in later.
        row = max(marked_before or usable, key=len)
        for other in marked_before:
            if other != row:
                self.notes[row].append(f"the row '{other}' is this student's too; check both")
        if person.owner.name not in self._names(row):
            self.notes[row].append(f"the same id now has the name {person.owner.name}")
        return row

    def _row_by_id(self, person: Person, download: list[Person]) -> str:
        """The row of someone whom the platform has numbered."""
        if row := self._row_with_id(person):
            return row
        owner = person.owner
        if person.is_anonymous:
            taken = owner.name.casefold() in map(str.casefold, self.people)
            return self._new_row(owner, name_is_shared=taken or owner.platform == MOODLE)
        rows = self._namesakes(owner.name)
        others = [known for row in rows for known in self.people[row]]
        others += [one for one in download if one.owner.name.casefold() == owner.name.casefold()]
        if len(rows) <= 1 and not any(map(person.cannot_be, others)):
            return rows[0] if rows else owner.name
        row = self._new_row(owner, name_is_shared=True)
        note = f"more than one id has the name {owner.name}, so this one has a row of its own"
        if owner.platform in RENUMBERING:
            note += f"; {owner.platform}'s ids change with each assignment, and are not linked"
        self.notes[row].append(note)
        return row

    def _rows_called(self, name: str) -> list[str]:
        """The rows that a bare name may mean. It may have a platform's id after it in brackets."""
        found = []
        for row, known in self.people.items():
            names = {row} if self._is_anonymous(row) else self._names(row)
            if name in names or name in [_numbered(person.owner) for person in known]:
                found.append(row)
        return found

    def _row_by_name(self, person: Person, download: list[Person]) -> str | None:
        """The row of someone who has only a name; None if two rows have that name."""
        name = person.owner.name
        if rows := self._rows_called(name):
            return rows[0] if len(rows) == 1 else None
        spellings = [one for one in download if one.owner.name.casefold() == name.casefold()]
        shared = len(spellings) > 1 or bool(self._namesakes(name))
        row = self._new_row(person.owner, shared)
        if shared:
            self.notes[row].append("another student's name differs from this one only in case")
        return row

    def _advice(self, name: str) -> str:
        owners = [person.owner for row in self._rows_called(name) for person in self.people[row]]
        choices = sorted({f"'{_numbered(owner)}'" for owner in owners if owner.number})
        return f"more than one student has this name; name the folder {' or '.join(choices)}"

    def enter(
        self, owners: Mapping[File, Owner], assignments: Mapping[File, str]
    ) -> dict[File, str]:
        """The row for each file, but for those `refused`. `assignments` has the notebooks'."""
        people: dict[tuple[str, str], Person] = {}
        for file, owner in owners.items():
            if not file.clutter:
                person = people.setdefault(_key(owner), Person(owner, set()))
                if file in assignments:
                    person.assignments.add(assignments[file])
        for person in people.values():  # whoever has no notebook was doing what the others did
            person.assignments = person.assignments or set(assignments.values()) or {""}

        download = list(people.values())
        rows: dict[tuple[str, str], str | None] = {}
        for key in sorted(people, key=lambda key: (not people[key].owner.number, key)):  # ids first
            person = people[key]
            find = self._row_by_id if person.owner.number else self._row_by_name
            rows[key] = row = find(person, download)
            if row:
                self.people[row].append(person)

        found = {}
        for file, owner in owners.items():
            if row := rows.get(_key(owner), owner.name):
                found[file] = row
            elif not file.clutter:
                self.refused[file] = self._advice(owner.name)
        return found
