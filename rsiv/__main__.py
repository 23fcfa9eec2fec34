import sys

from rsiv.cli.main import main

sys.exit(main())
