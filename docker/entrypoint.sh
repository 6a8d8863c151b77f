#!/bin/bash
set -e
# shellcheck disable=SC1091
source /opt/casmo/setup.bash
exec "$@"
