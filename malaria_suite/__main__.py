"""Start the command."""

import sys

from . import cli


def main() -> int:
    # nbformat imports jsonschema, which takes over a second to build this package's grammar of
    # addresses, if it finds it. No notebook is checked against that, so this process goes without.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
