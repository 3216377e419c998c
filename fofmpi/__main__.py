import sys

from fofmpi.cli import main

sys.exit(main())
