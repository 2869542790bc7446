#!/bin/sh
# Drives the console of `custsync demo --serve` in headless Chromium, installing what is missing.
# CHROMIUM names another browser program. SCREENSHOTS names a folder for pictures of each page.
set -eu
cd "$(dirname "$0")/.."

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

browser() {
    for name in "${CHROMIUM:-}" chromium chromium-browser google-chrome; do
        if [ -n "$name" ] && command -v "$name"; then return 0; fi
    done
    return 1
}

missing=
browser >/dev/null || missing="chromium"
command -v npm >/dev/null || missing="$missing nodejs npm"
if [ -n "$missing" ]; then
    if ! command -v apt-get >/dev/null; then
        echo "Install these and run this again: $missing" >&2
        exit 1
    fi
    as_root apt-get update -qq
    # shellcheck disable=SC2086
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
fi
npm install --prefix tests/browser --no-package-lock --no-audit --no-fund --ignore-scripts --silent

# The test profile's binary, which `make test` has built already.
cargo test --locked --test suite --no-run
CHROMIUM=$(browser) CUSTSYNC="${CARGO_TARGET_DIR:-target}/debug/custsync" \
    node --test --test-reporter=spec tests/browser/console.test.mjs
