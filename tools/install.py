"""Install into this Python with uv if it is on the path, else pip: `python -m tools.install ARGS`.

uv is several times faster, but it does not read pip's settings, so they are passed on.
"""

import ast
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping

PIP = [sys.executable, "-m", "pip"]
SETTINGS = {  # pip's name, and uv's
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "cert": "SSL_CERT_FILE",
    "proxy": "HTTPS_PROXY",
}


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


def install(arguments: list[str]) -> int:
    if uv := shutil.which("uv"):
        listing = subprocess.run([*PIP, "config", "list"], capture_output=True, text=True).stdout
        settings = pip_settings(listing)
        offline = settings.get("no-index", "").lower() in ("1", "true", "yes", "on")
        # Without bytecode, the first kernels would each compile sympy and scipy.
        words = [uv, "pip", "install", "--quiet", "--compile-bytecode", "--python", sys.executable]
        words += ["--no-index"] * offline + arguments
        if subprocess.call(words, env=for_uv(settings) | dict(os.environ)) == 0:
            return 0
        print("uv failed, so pip will try.", file=sys.stderr)
    return subprocess.call([*PIP, "install", "--quiet", "--prefer-binary", *arguments])


if __name__ == "__main__":
    sys.exit(install(sys.argv[1:]))
