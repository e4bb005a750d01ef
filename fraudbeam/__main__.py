import sys

from fraudbeam.cli import main

sys.exit(main())
