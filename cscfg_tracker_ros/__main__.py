"""`python -m cscfg_tracker_ros` is `cscfg`."""

import sys

from cscfg_tracker_ros.cli.main import main

sys.exit(main())
