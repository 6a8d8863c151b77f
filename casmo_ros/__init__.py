"""Multi-object search for an indoor drone."""

import pkgutil

# Lets a checkout find the generated casmo_ros.msg, .srv and .action of the installed package.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
