import sys

from bayes_mrtensor.cli import main

sys.exit(main())
