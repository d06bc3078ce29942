"""Install into this Python: `python -m tools.install [--quick] ARGS`, with the arguments of pip.

uv is several times faster than pip, so it is fetched first if it is absent, and pip is the
fallback. uv does not read pip's settings, so they are passed on.

Without bytecode, each kernel would compile sympy and scipy afresh. Compiling every package takes
longer than installing it, so `--quick` compiles only the third of them that a run imports.
"""

import ast
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Mapping

PIP = [sys.executable, "-m", "pip"]
SETTINGS = {  # pip's name, and uv's
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "cert": "SSL_CERT_FILE",
    "proxy": "HTTPS_PROXY",
}
IMPORTED_BY_A_RUN = (  # in groups of about one size, to be compiled side by side
    "sympy.physics.units, sympy.tensor.tensor, sympy.codegen, flint",
    "scipy.integrate, matplotlib.pyplot, matplotlib_inline.backend_inline",
    "papermill, nbconvert, ipykernel.kernelapp, ipykernel.debugger",
)


def pip_settings(listing: str) -> dict[str, str]:
    """What applies to `pip install`, from the output of `pip config list`."""
    pairs = [line.partition("=")[::2] for line in listing.splitlines()]
    return {
        key.partition(".")[2]: ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")  # each overrides the last
        for key, value in pairs
        if key.startswith(section)
    }


def for_uv(settings: Mapping[str, str]) -> dict[str, str]:
    """The variables that send uv where pip would go."""
    found = {SETTINGS[name]: value for name, value in settings.items() if name in SETTINGS}
    if links := found.get("UV_FIND_LINKS"):
        found["UV_FIND_LINKS"] = ",".join(links.split())
    if indexes := found.get("UV_EXTRA_INDEX_URL"):
        found["UV_EXTRA_INDEX_URL"] = " ".join(indexes.split())
        found["UV_INDEX_STRATEGY"] = "unsafe-best-match"  # pip's rule: the best from any index
    if "UV_INDEX_URL" in os.environ:  # uv's older name, which the newer would override
        found.pop("UV_DEFAULT_INDEX", None)
    return found


def find_uv() -> str | None:
    """The uv on the path or in this environment. If there is none, pip is asked for one."""
    places = os.pathsep.join([*os.get_exec_path(), sysconfig.get_path("scripts")])
    if not shutil.which("uv", path=places):
        words = [*PIP, "install", "--quiet", "--only-binary", ":all:", "--no-compile", "uv"]
        subprocess.call(words, stderr=subprocess.DEVNULL)  # if this fails, pip does the rest
    return shutil.which("uv", path=places)


def compile_what_a_run_imports() -> None:
    """Import it, with bytecode switched on. This also has matplotlib make its list of fonts."""
    script = "import sys; sys.dont_write_bytecode = False; import {}"
    for groups in (IMPORTED_BY_A_RUN, ["malaria_suite.report.build, malaria_suite.run.runner"]):
        commands = [[sys.executable, "-c", script.format(group)] for group in groups]
        for process in [subprocess.Popen(words, stderr=subprocess.DEVNULL) for words in commands]:
            process.wait()


def install_with_uv(uv: str, arguments: list[str], quick: bool) -> bool:
    listing = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True).stdout
    settings = pip_settings(listing)
    words = [uv, "pip", "install", "--quiet", "--python", sys.executable]
    if not quick:
        words.append("--compile-bytecode")
    if settings.get("no-index", "").lower() in ("1", "true", "yes", "on"):
        words.append("--no-index")
    return subprocess.call([*words, *arguments], env=for_uv(settings) | dict(os.environ)) == 0


def install(arguments: list[str]) -> int:
    """Return the exit status."""
    quick = "--quick" in arguments
    arguments = [word for word in arguments if word != "--quick"]
    uv = find_uv()
    if not (uv and install_with_uv(uv, arguments, quick)):
        print("uv could not be used, so pip will install. That takes longer.", file=sys.stderr)
        if status := subprocess.call([*PIP, "install", "--quiet", "--prefer-binary", *arguments]):
            return status
    compile_what_a_run_imports()  # no installer compiles our own packages, which stay in the clone
    return 0


if __name__ == "__main__":
    sys.exit(install(sys.argv[1:]))
