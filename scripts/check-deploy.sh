#!/bin/sh
# Checks the files in deploy/ with their own tools. Needs python3 with venv. On Debian and Ubuntu
# it unpacks any other missing tool under target/, so that no service is installed or started.
set -eu
cd "$(dirname "$0")/.."

tools=$PWD/target/deploy-tools
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
PATH=$PATH:$tools/usr/bin:$tools/venv/bin

have() { command -v "$1" >/dev/null; }

step() { printf '\n== %s\n' "$1"; }

unpack() (
    program=$1
    shift
    have "$program" && exit
    have apt-get || { echo "Install $program, and run this again." >&2 && exit 1; }
    cd "$work"
    # Package lists of our own, which need no root.
    mkdir -p lists/partial "$tools"
    apt="apt-get -qq -o Dir::State::Lists=$work/lists -o Dir::Cache=$work -o APT::Sandbox::User=$(id -un)"
    $apt update
    for package in "$@"; do
        if $apt download "$package" 2>/dev/null; then
            dpkg-deb --extract "$package"_*.deb "$tools"
            have "$program" && exit
        fi
    done
    echo "No package has $program. Install it, and run this again." >&2
    exit 1
)

unpack promtool promtool prometheus
have systemd-analyze || { echo "Install systemd, for its systemd-analyze." >&2 && exit 1; }
[ -x "$tools/venv/bin/pip" ] || python3 -m venv "$tools/venv"
"$tools/venv/bin/pip" install --quiet --disable-pip-version-check kubernetes-validate
. scripts/debug-build.sh

step "systemd"
mkdir "$work/custsync.service.d"
cp deploy/systemd/credentials.conf "$work/custsync.service.d"
sed "s|/usr/local/bin/custsync|$custsync|" deploy/systemd/custsync.service >"$work/custsync.service"
systemd-analyze verify --recursive-errors=no "$work/custsync.service"
echo "ok"

step "Kubernetes"
cp -R deploy/kubernetes "$work/config"
(
    cd "$work/config"
    cp secrets.env.example secrets.env
    kubernetes-validate --strict deployment.yaml service.yaml disruption-budget.yaml ingress.yaml
    if have kubectl; then
        kubectl kustomize . >rendered.yaml
        kubernetes-validate --strict rendered.yaml
    else
        echo "Without kubectl, kustomization.yaml is not checked."
    fi
)

step "Example configs"
mkdir "$work/secrets"
while IFS='=' read -r name value; do
    printf '%s\n' "$value" >"$work/secrets/$name"
    export "$(printf %s "$name" | tr '[:lower:]' '[:upper:]')=$value"
done <deploy/kubernetes/secrets.env.example
cp deploy/systemd/custsync.toml "$work"
for config in "$work/custsync.toml" "$work/config/custsync.toml" deploy/docker/custsync.toml; do
    "$custsync" --config "$config" check --offline
done

step "Alert rules"
promtool check rules deploy/prometheus/alerts.yaml
promtool test rules deploy/prometheus/alerts.test.yaml

step "A live scrape, and the dashboard's queries"
no_proxy=127.0.0.1 python3 scripts/check-monitoring.py "$custsync"
