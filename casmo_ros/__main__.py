import sys

from casmo_ros.cli import main

sys.exit(main())
