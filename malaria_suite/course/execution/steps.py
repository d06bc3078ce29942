"""The messages between a `WorkerProcess`, which has code to run, and the `worker` that runs it.

They travel as JSON, so each is a dict. A job is a list of steps, and each step gets a result.
"""

from typing import Literal, Required, TypeAlias, TypedDict

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"
Cause: TypeAlias = Literal["undefined name", "mistake", "other"]


class Call(TypedDict, total=False):
    """One call of `mc.check`: its arguments and, in a worked solution, the keys that it needs."""

    answer: Json  # as `transport.encode` writes it
    key: str
    hint: str
    mistakes: dict[str, str]
    digits: int
    site: int  # which `mc.check` of the cell it is, counting from 0
    guarded: bool  # its cell may catch its failure, so the student's own process runs it
    short: str  # the worked answer's short key
    long: str  # and its long key
    passes: bool  # whether `key` accepts the worked answer
    symbols: list[str]  # those in the worked answer


class Step(TypedDict, total=False):
    """One thing to do. It has `code`, `check` or `judge`; an empty step is skipped."""

    code: str  # run this cell
    main: bool  # the cell is on the main path, so its outputs are not kept
    check: str  # run this check cell, and note what it passes to `mc.check`
    worked: bool  # the answers are the worked ones, so make their keys
    scratch: bool  # forget the names that the cell defines
    judge: Json  # compare this answer with the worked one
    call: Call  # the call that holds the worked one


class Result(TypedDict, total=False):
    """What came of a step."""

    error: Required[str]  # for the reader; empty if all went well
    cause: Cause  # the kind of error, for the code
    raised: str  # the exception's name, as Jupyter would save it
    detail: str  # the exception's own words
    stopped: str  # why the step was cut short, if it was
    seconds: float
    outputs: list[dict[str, Json]]  # in the notebook format
    calls: list[Call]
    value: bool | float | None  # of a check's last line, if that is a number or a truth value
    stderr: str  # what a check wrote there
    skipped: list[str]  # the cell's shell commands, which were not run
    departures: list[str] | None  # the main path's verdicts that differ from the paper's
    key_accepts: bool  # the judged answer passes the key that the student was given


class Job(TypedDict):
    steps: list[Step]
    seconds: float  # the limit for each step
    fork: bool  # run in a copy of the worker, so that the job leaves no trace
    folder: str | None  # the notebook's working folder; None for a job that runs no cell


# The files in a job's folder.
JOB_FILE = "job"
RESULTS_FILE = "results"  # a line of JSON for each step that finished: [its place, its result]
OVERRAN_FILE = "overran"  # not empty if a step ran out of time
