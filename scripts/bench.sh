#!/bin/sh
# Installs dlt under target/ and runs the benchmark. Needs Linux, and python3 with venv for dlt.
set -eu
cd "$(dirname "$0")/.."

# dlt otherwise reports each run to an outside host.
export RUNTIME__DLTHUB_TELEMETRY=false

case " ${*:-peer} " in
*" peer "*)
    venv=$PWD/target/bench-venv
    [ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check -r benches/dlt/requirements.txt
    export BENCH_PYTHON="$venv/bin/python"
    ;;
esac
exec cargo bench --locked --bench measures -- "$@"
