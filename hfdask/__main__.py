"""``python -m hfdask``."""

import sys

from hfdask.cli import main

if __name__ == "__main__":
    sys.exit(main())
