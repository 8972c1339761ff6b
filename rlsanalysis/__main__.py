"""`python -m rlsanalysis`."""

import sys

from rlsanalysis.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
