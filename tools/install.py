"""Install into this Python: `python -m tools.install [--quick] ARGS`, with the arguments of pip.

uv is faster than pip, but reads none of pip's settings, such as a private index or a constraint.
So it stands in only where pip has no settings at all. If uv fails, pip does the work.

Without bytecode, each kernel would compile sympy and scipy afresh. Compiling every package takes
longer than installing it, so `--quick` compiles only the third of them that a run imports.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec

PIP = [sys.executable, "-m", "pip"]
IMPORTED_BY_A_RUN = (  # in groups of about one size, to be compiled side by side
    "sympy.physics.units, sympy.tensor.tensor, sympy.codegen, flint",
    "scipy.integrate, matplotlib.pyplot, matplotlib_inline.backend_inline",
    "papermill, nbconvert, ipykernel.kernelapp, ipykernel.debugger",
)


def pip_has_settings() -> bool:
    """Whether any file or variable configures pip. If pip cannot say, assume that one does."""
    if not find_spec("pip"):  # as in an environment that uv made
        return False
    aloud = os.environ | {"PIP_QUIET": "0"}  # a quiet pip would list nothing
    listing = subprocess.run([*PIP, "config", "list"], capture_output=True, env=aloud).stdout
    names = {line.partition(b"=")[0] for line in listing.splitlines()}
    names.discard(b":env:.config-file")  # what that file holds is listed too
    return names != {b":env:.quiet"}


def find_uv() -> str | None:
    """The uv on the path or in this environment. If there is none, pip is asked for one."""
    places = os.pathsep.join([*os.get_exec_path(), sysconfig.get_path("scripts")])
    if not shutil.which("uv", path=places):
        words = [*PIP, "install", "--quiet", "--only-binary", ":all:", "--no-compile", "uv"]
        subprocess.call(words, stderr=subprocess.DEVNULL)  # if this fails, pip does the rest
    return shutil.which("uv", path=places)


def compile_every_package() -> None:
    """Use every core, where pip would use one. Like pip, pass over a package's faulty files."""
    words = [sys.executable, "-m", "compileall", "-qq", "-j", "0", sysconfig.get_path("purelib")]
    subprocess.call(words, stderr=subprocess.DEVNULL)


def compile_what_a_run_imports() -> None:
    """Import it, with bytecode switched on. This also has matplotlib make its list of fonts."""
    script = "import sys; sys.dont_write_bytecode = False; import {}"
    for groups in (IMPORTED_BY_A_RUN, ["malaria_suite.report.build, malaria_suite.run.runner"]):
        commands = [[sys.executable, "-c", script.format(group)] for group in groups]
        for process in [subprocess.Popen(words, stderr=subprocess.DEVNULL) for words in commands]:
            process.wait()


def install_with_uv(arguments: list[str]) -> bool:
    """Return whether it worked."""
    uv = find_uv()
    if not uv:
        return False
    words = [uv, "pip", "install", "--quiet", "--python", sys.executable, *arguments]
    return subprocess.call(words) == 0


def install(arguments: list[str]) -> int:
    """Return the exit status."""
    quick = "--quick" in arguments
    arguments = [word for word in arguments if word != "--quick"]
    if pip_has_settings() or not install_with_uv(arguments):
        print("Installing with pip, which may take a minute.", file=sys.stderr)
        words = [*PIP, "install", "--quiet", "--prefer-binary", "--no-compile", *arguments]
        if status := subprocess.call(words):
            return status
    if not quick:
        compile_every_package()
    compile_what_a_run_imports()  # this includes our own packages, which stay in the clone
    return 0


if __name__ == "__main__":
    sys.exit(install(sys.argv[1:]))
