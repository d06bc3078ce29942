"""What is kept and returned: marks, hand marks, earlier attempts, grades.csv and feedback pages.

An *entry* is nbgrader's record of one student's notebook, and its *history* is ours. Two events
change them: an attempt is marked (`records.save`), or the lecturer's changes are brought in
(`records.refresh`). An entry's state has four parts, which `save` moves in this order. `refresh`
moves only the last two.

1. The attempt that counts (`History.objection` and `History.add`). The first row that fits applies.

   the new attempt is               it                        and its mark is in doubt
   the first                        counts                    if it replaces a mark with no history
   the current one again            takes that one's place    if that one was, for what it replaced
   earlier than the current one     is refused
   one that was replaced before     is refused
   later, or the same work          counts                    no
   other work, in unknown order     counts                    yes

2. Each cell's hand mark (`hand_marks.follow`). One that is *given* is in the gradebook, and one
   that is *set aside* is in the history.

   from        when                                                       to
   none        the lecturer enters a score, extra credit or a comment     given
   given       the writing that it was for changes                        set aside
   given       new work changes the cell's automatic score                set aside
   given       the files beside a blank essay change                      set aside
   given       the files beside any other cell change                     given, and in doubt
   given       the text above the exercises changes                       given, and in doubt
   given       new work comes, and the old notebook is lost               given, and in doubt
   set aside   its writing returns, and the cell has no other hand mark   given

   A mark that is set aside is a doubt for as long as its cell has no other hand mark.

3. The flag (`records._flag`). A *doubt* is a reason why the mark may be wrong. The flag goes up
   when there is a doubt that has not been raised for this attempt. It comes down when the last
   doubt goes, or when the lecturer takes it down.

4. The feedback page. It is written for each attempt, and again when a mark, a comment or the
   penalty is no longer what it shows.
"""

from . import grades, history, lateness, marker, records, unmarked
from .history import Attempt, History

__all__ = ["Attempt", "History", "grades", "history", "lateness", "marker", "records", "unmarked"]
