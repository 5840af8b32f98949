#!/usr/bin/env python
"""Django's commands, for development. An installed copy has them as `pulsebench manage`."""

import sys

from pulsebench.cli import main

if __name__ == "__main__":
    sys.exit(main(["manage", *sys.argv[1:]]))
