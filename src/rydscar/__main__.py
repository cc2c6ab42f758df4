"""`python -m rydscar`."""

import sys

from rydscar.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
