"""`python -m localization_tools` is `indoor-loc`."""

import sys

from localization_tools.cli import main

if __name__ == "__main__":
    sys.exit(main())
