"""`python -m jaxsleep`."""

import sys

from jaxsleep.cli import main

if __name__ == "__main__":
    sys.exit(main())
