"""The same as ``ltptorch train``."""

import sys

from ltptorch.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
