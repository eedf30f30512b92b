import sys

from plectra.cli import main

sys.exit(main())
