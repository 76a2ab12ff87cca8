"""`python -m hpr_core` is the command `hprlp`."""

import sys

from hpr_core.cli import main

if __name__ == "__main__":
    sys.exit(main())
