#!/bin/sh
# Syncs localstripe, a Stripe server that we did not write, to the VHX sandbox with the real binary.
# Needs python3 with venv.
set -eu
cd "$(dirname "$0")/.."

venv=target/interop-venv
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check localstripe==1.15.10

. scripts/debug-build.sh
export SANDBOX_CUSTOMERS=0 no_proxy=127.0.0.1
exec "$sandbox" "$venv/bin/python" scripts/interop.py "$custsync"
