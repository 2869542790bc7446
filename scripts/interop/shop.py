"""The built binary, with a config and a database of its own."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import stripe_server
from checks import PATIENCE_SECONDS, Failed, answers, eventually, expect, free_port


class Shop:
    def __init__(self, folder: Path, stripe: stripe_server.Stripe, tables: str, billing: str = "") -> None:
        """`billing` has more keys for the Stripe provider, and `tables` the rest of the config."""
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.config = folder / "custsync.toml"
        self.command = [os.environ["INTEROP_BINARY"], "--config", str(self.config)]
        self.config.write_text(f"""
[database]
data_dir = "{folder}/db"

[server]
listen = "127.0.0.1:{port}"

[providers.billing]
kind = "stripe"
base_url = "{stripe.url}"
api_key = "{stripe_server.KEY}"
webhook_secret = "{stripe_server.WEBHOOK_SECRET}"
rate = 100
{billing}
{tables}""")

    def edit(self, old: str, new: str) -> None:
        before, found, after = self.config.read_text().partition(old)
        if not found:
            raise Failed(f"the config has no {old!r}")
        self.config.write_text(before + new + after)

    def run(self, *args: str, exits: int = 0) -> str:
        done = subprocess.run([*self.command, *args], capture_output=True, text=True, timeout=PATIENCE_SECONDS)
        if done.returncode != exits:
            raise Failed(f"{args} exited with {done.returncode}, not {exits}\n{done.stdout}{done.stderr}")
        return done.stdout

    @contextmanager
    def daemon(self, billing_interval: str) -> Iterator[None]:
        settings = {"CUSTSYNC_PROVIDERS__BILLING__INTERVAL": billing_interval, "RUST_LOG": "warn"}
        with subprocess.Popen([*self.command, "run"], env=os.environ | settings) as daemon:
            try:
                eventually("the daemon is ready", lambda: answers(f"{self.url}/readyz"), True)
                yield
            finally:
                daemon.terminate()
        expect("the daemon stops cleanly", daemon.returncode, 0)
