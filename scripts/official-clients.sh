#!/bin/sh
# Runs the vendors' own Python clients against the sandbox. Needs python3 with venv.
set -eu
cd "$(dirname "$0")/.."

venv=target/clients-venv
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check invoiced==3.0.0 requests
# Its own pin is a `requests` too old for a current Python.
"$venv/bin/pip" install --quiet --disable-pip-version-check --no-deps devmateclient==1.0.1

export SANDBOX_CUSTOMERS=250 no_proxy=127.0.0.1
exec cargo run --quiet --example sandbox -- "$venv/bin/python" scripts/official-clients.py
