"""Passes a live scrape and the dashboard's queries to promtool. Started by check-deploy.sh."""

import json
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

PATIENCE_SECONDS = 60


def scrape(custsync: str, folder: Path) -> bytes:
    """Runs a daemon on a spreadsheet, which needs no vendor, until it has polled."""
    (folder / "guests.csv").write_text("email\nann@example.test\n")
    (folder / "custsync.toml").write_text(
        '[database]\ndata_dir = "db"\n[server]\nlisten = "127.0.0.1:0"\n'
        '[providers.guests]\nkind = "csv"\npath = "guests.csv"\n'
    )
    command = [custsync, "--config", str(folder / "custsync.toml"), "run", "--log-format", "json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as daemon:
        try:
            assert daemon.stderr is not None
            first = json.loads(daemon.stderr.readline())
            if "address" not in first:
                sys.exit(f"the daemon did not start: {first}")
            deadline = time.monotonic() + PATIENCE_SECONDS
            while time.monotonic() < deadline:
                with urllib.request.urlopen(f"http://{first['address']}/metrics") as reply:
                    metrics: bytes = reply.read()
                if b'custsync_records{provider="guests"} 1\n' in metrics:
                    return metrics
                time.sleep(0.1)
            sys.exit("the daemon never polled")
        finally:
            daemon.terminate()
            daemon.communicate()


def dashboard_as_rules() -> str:
    panels = json.loads(Path("deploy/grafana/dashboard.json").read_text())["panels"]
    queries = [target["expr"].replace("$__rate_interval", "5m") for panel in panels for target in panel["targets"]]
    rules = [{"record": f"query_{number}", "expr": query} for number, query in enumerate(queries)]
    return json.dumps({"groups": [{"name": "dashboard", "rules": rules}]})


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Under root, Postgres runs as another user, who must be able to pass through.
        folder.chmod(0o711)
        metrics = scrape(sys.argv[1], folder)
        subprocess.run(["promtool", "check", "metrics"], input=metrics, check=True)
        print(f"ok: {metrics.count(b'# TYPE')} metrics", flush=True)
        (folder / "dashboard.yaml").write_text(dashboard_as_rules())
        subprocess.run(["promtool", "check", "rules", "dashboard.yaml"], cwd=folder, check=True)


if __name__ == "__main__":
    main()
