"""Lets `python -m dustflux_drivers` stand in for the dustflux command."""

import sys

from dustflux_drivers.cli import main

sys.exit(main())
