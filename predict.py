"""The same as ``ltptorch predict``."""

import sys

from ltptorch.cli import main

if __name__ == "__main__":
    main(["predict", *sys.argv[1:]])
