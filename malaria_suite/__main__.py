"""Start the command."""

import gc
import sys


def main() -> int:
    # nbformat imports jsonschema, which takes over a second to build this package's grammar of
    # addresses, if it finds it. No notebook is checked against that, so this process goes without.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    gc.disable()  # imports leave little garbage, and searching them for it is slow
    from . import cli

    gc.freeze()
    gc.enable()
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
