#!/bin/sh
# Runs the tests that need PgBouncer, and installs it if it is missing. They start their own.
set -eu
cd "$(dirname "$0")/.."

# Debian installs it in /usr/sbin.
PATH=$PATH:/usr/sbin
if ! command -v pgbouncer >/dev/null || ! command -v openssl >/dev/null; then
    if ! command -v apt-get >/dev/null; then
        echo "Install PgBouncer and openssl, and run this again." >&2
        exit 1
    fi
    [ "$(id -u)" -eq 0 ] && sudo= || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends pgbouncer openssl
fi
exec cargo test --locked --test suite postgres:: -- --ignored
