#!/bin/sh
# MPICH takes a program in place of ssh, but no arguments for it.
exec "$(dirname "$0")/host.sh" ssh "$@"
