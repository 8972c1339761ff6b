"""Where the command starts, as `rlsanalysis` or as `python -m rlsanalysis`."""

import sys


def start() -> int:
    """Run the command. This answers a Ctrl-C that comes before `main` has been imported and handles it."""
    try:
        from rlsanalysis.cli.main import main

        return main()
    except KeyboardInterrupt:
        print("error: interrupted.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(start())
