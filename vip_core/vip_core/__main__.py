"""`python -m vip_core` is the `vip` command."""

import sys

from vip_core.cli.main import main

sys.exit(main())
