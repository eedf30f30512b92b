import sys

from plectra.cli import command

sys.exit(command())
