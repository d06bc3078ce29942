"""The `malaria-notebooks` command. It exits with 1 if a notebook fails, and 2 for bad input.

Each slow import waits until it is needed, so that help and refusals come at once.
"""

import argparse
import io
import re
import signal
import sys
import textwrap
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType

from .course import commands as course_commands
from .run.machine import cores

TIMEOUT = 600  # seconds for each notebook
MOST_JOBS = 1024
SHIELD = "\0"  # marks a negative number as a value; no word of a command can hold this


def _version() -> str:
    try:
        return metadata.version("malaria-notebooks")
    except metadata.PackageNotFoundError:
        return "(not installed, so it has no version)"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="malaria-notebooks",
        description="Five malaria modelling papers, checked claim by claim.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {_version()}")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="execute notebooks and write a report")
    run.add_argument(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="a path, or the name or number of one that ships (default: all)",
    )
    run.add_argument(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="where to write (default: results)",
    )
    run.add_argument(
        "-p",
        dest="pairs",
        nargs=2,
        type=lambda word: word.removeprefix(SHIELD),
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter of 'Your scenario'; overrides -f",
    )
    run.add_argument(
        "-f",
        dest="files",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.yaml",
        help="read 'name: value' lines; a later file overrides an earlier one",
    )
    run.add_argument(
        "--jobs",
        "-j",
        type=int,
        default=cores(),
        metavar="N",
        help="notebooks at a time (default: one for each core that it may use)",
    )
    run.add_argument(
        "--timeout", metavar="SECONDS", help=f"limit for each notebook (default: {TIMEOUT})"
    )
    course_commands.add_to(commands, cores())
    return parser


def _shielded(words: Sequence[str]) -> list[str]:
    """Mark a negative value of -p, such as -1e-3, which argparse would take for a flag."""
    values = {i + 2 for i, word in enumerate(words) if word == "-p"}
    return [
        SHIELD + word if i in values and re.match(r"-[\d.]|-inf|-nan", word) else word
        for i, word in enumerate(words)
    ]


def _given(options: argparse.Namespace) -> dict[str, str]:
    """The parameters as typed. A later file overrides an earlier one, and -p overrides them all."""
    from .run import parameter_file

    typed = [name for name, _ in options.pairs]
    if twice := {name for name in typed if typed.count(name) > 1}:
        raise ValueError(f"-p sets {', '.join(sorted(twice))} twice")
    given: dict[str, str] = {}
    for path in options.files:
        given |= parameter_file.read(path)
    return given | dict(options.pairs)


def _timeout(typed: str | None) -> float:
    if typed is None:
        return TIMEOUT
    from malaria_common.parameters import in_range

    return in_range("--timeout", typed, 0.1, 1e6)


def _import_apart(name: str) -> ModuleType:
    """Import in another thread. In this one, a library that is loading could swallow a Ctrl-C."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(import_module, name, __package__).result()


def _run(options: argparse.Namespace) -> int:
    """Check the input, execute the notebooks, write the report, and print how each one ended."""
    from .run import sources

    notebooks = sources.find(options.notebooks)
    parameters = sources.assign(notebooks, _given(options))
    timeout = _timeout(options.timeout)
    from .run import folder, runner

    folder.check(options.out, notebooks)
    names = [notebook.name for notebook in notebooks]
    results = []
    with folder.staging(options.out) as staged:
        with runner.running(
            notebooks, parameters, staged, options.jobs, timeout, options.out
        ) as finished:
            build = _import_apart(".report.build")  # which is slow, so the kernels work meanwhile
            report = build.Report(names, staged)
            for result in finished:
                report.add(result)
                results.append(result)
        faults = report.finish()
        folder.replace(options.out, staged)
    print()
    for result in sorted(results, key=lambda result: names.index(result.name)):
        if result.error:
            outcome = f"FAILED in {textwrap.indent(result.error, '    ').lstrip()}"
        else:
            outcome = "; ".join(filter(None, [build.tally(result), result.note])) or "done"
        print(f"{result.name}: {outcome}")
    print(*faults, f"\nReport: {options.out / 'index.html'}", sep="\n")
    return 1 if faults or any(result.error for result in results) else 0


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack Greek letters
    options = _parser().parse_args(_shielded(sys.argv[1:] if arguments is None else arguments))
    for interruption in (signal.SIGINT, signal.SIGTERM):
        signal.signal(interruption, signal.default_int_handler)
    try:
        if not 1 <= getattr(options, "jobs", 1) <= MOST_JOBS:
            raise ValueError(f"--jobs = {options.jobs} is outside its range, 1 to {MOST_JOBS}")
        return _run(options) if options.command == "run" else int(options.act(options))
    except (ValueError, OSError) as error:
        print(f"malaria-notebooks: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("malaria-notebooks: interrupted", file=sys.stderr)
        return 130
