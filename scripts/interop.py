"""Drives custsync between localstripe and the VHX sandbox. Started by interop.sh."""

import asyncio
import base64
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aiohttp import web
from localstripe import resources, server

STRIPE_KEY = "sk_test_interop"
WEBHOOK_SECRET = "whsec_interop"
VHX_URL, VHX_KEY = os.environ["SANDBOX_VHX_URL"], os.environ["SANDBOX_VHX_KEY"]
PATIENCE_SECONDS = 60
GUESTS = "email,name,phone\nann@example.test,,\n"

CONFIG = """
[database]
data_dir = "{folder}/db"

[server]
listen = "127.0.0.1:{port}"

[providers.billing]
kind = "stripe"
base_url = "{stripe_url}"
api_key = "{stripe_key}"
webhook_secret = "{webhook_secret}"
create = "all"

[providers.video]
kind = "vhx"
base_url = "{vhx_url}"
api_key = "{vhx_key}"
interval = "1h"

# Only a spreadsheet row has no Stripe customer yet.
[providers.guests]
kind = "csv"
path = "guests.csv"

[products.premium]
from = {{ billing = ["gold"] }}
to = {{ video = 1 }}

[fields.name]
from = ["billing"]
to = ["video"]

[fields.phone]
from = ["guests"]
to = ["billing"]
"""


def call(url: str, authorization: str, method: str = "GET", form: dict[str, str] | None = None) -> Any:
    body = urllib.parse.urlencode(form).encode() if form else None
    request = urllib.request.Request(url, body, {"Authorization": authorization}, method=method)
    with urllib.request.urlopen(request, timeout=PATIENCE_SECONDS) as reply:
        return json.loads(reply.read() or "null")


class Stripe:
    """localstripe on loopback. Its own launcher binds every interface and shares a state file."""

    def __init__(self) -> None:
        resources.Store.dump_to_disk = lambda _store: None
        listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        options = {"sock": listener, "print": None, "handle_signals": False, "loop": asyncio.new_event_loop()}
        threading.Thread(target=web.run_app, args=[server.app], kwargs=options, daemon=True).start()

    def call(self, method: str, path: str, form: dict[str, str] | None = None) -> Any:
        return call(self.url + path, f"Bearer {STRIPE_KEY}", method, form)

    def add_customer(self, email: str, name: str) -> str:
        return self.call("POST", "/v1/customers", {"email": email, "name": name})["id"]

    def subscribe(self, customer: str) -> str:
        return self.call("POST", "/v1/subscriptions", {"customer": customer, "items[0][plan]": "gold"})["id"]

    def cancel(self, subscription: str) -> None:
        self.call("DELETE", f"/v1/subscriptions/{subscription}")


def holders() -> dict[str, str]:
    """The name of each holder of VHX product 1, by email."""
    authorization = "Basic " + base64.b64encode(f"{VHX_KEY}:".encode()).decode()
    page = call(f"{VHX_URL}/customers?product=1&status=enabled", authorization)
    return {row["email"]: row["name"] for row in page["_embedded"]["customers"]}


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        sys.exit(f"FAILED: {what}: found {found!r}, wanted {wanted!r}")
    print(f"ok: {what}", flush=True)


def eventually(what: str, look: Callable[[], object], wanted: object) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while look() != wanted and time.monotonic() < deadline:
        time.sleep(0.2)
    expect(what, look(), wanted)


def output(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS * 2)
    if done.returncode != 0:
        sys.exit(f"FAILED: {command[3:]} exited with {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout


def check_sync(stripe: Stripe, custsync: list[str]) -> None:
    # More than one page of customers, with the subscribers on the last.
    for number in range(110):
        stripe.add_customer(f"visitor{number}@example.test", f"Visitor {number}")
    ann = stripe.add_customer("ann@example.test", "Ann Lee")
    stripe.subscribe(ann)
    bos_subscription = stripe.subscribe(stripe.add_customer("bo@example.test", "Bo Reed"))

    output([*custsync, "check"])
    output([*custsync, "sync"])
    expect("subscribers get access", holders(), {"ann@example.test": "Ann Lee", "bo@example.test": "Bo Reed"})
    expect("nothing is left to do", json.loads(output([*custsync, "plan", "--json"]))["changes"], [])

    stripe.cancel(bos_subscription)
    stripe.call("POST", f"/v1/customers/{ann}", {"name": "Ann Oak"})
    output([*custsync, "sync"])
    expect("a cancellation and a new name arrive", holders(), {"ann@example.test": "Ann Oak"})


def check_writes(stripe: Stripe, custsync: list[str], guests: Path) -> None:
    def stored() -> list[tuple[str, str]]:
        rows = stripe.call("GET", "/v1/customers?email=eve%40example.test")["data"]
        return [(row["name"], row["phone"]) for row in rows]

    for what, phone in [("a guest is created in Stripe", "+15550100"), ("and updated there", "+15550199")]:
        guests.write_text(f"{GUESTS}eve@example.test,Eve Birch,{phone}\n")
        output([*custsync, "sync"])
        expect(what, stored(), [("Eve Birch", phone)])
    expect("nothing is left to do", json.loads(output([*custsync, "plan", "--json"]))["changes"], [])


@contextmanager
def running(custsync: list[str], poll_interval: str) -> Iterator[None]:
    settings = {"CUSTSYNC_PROVIDERS__BILLING__INTERVAL": poll_interval, "RUST_LOG": "warn"}
    with subprocess.Popen([*custsync, "run"], env=os.environ | settings) as daemon:
        try:
            yield
        finally:
            daemon.terminate()
    expect("the daemon stops cleanly", daemon.returncode, 0)


def check_daemon(stripe: Stripe, custsync: list[str], port: int) -> None:
    def has_access(email: str) -> Callable[[], bool]:
        return lambda: email in holders()

    def is_ready() -> bool:
        try:
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz"):
                return True
        except OSError:
            return False

    stripe.subscribe(stripe.add_customer("cy@example.test", "Cy Moss"))
    with running(custsync, poll_interval="1s"):
        eventually("the daemon's poll reads the events", has_access("cy@example.test"), True)

    with running(custsync, poll_interval="1h"):
        eventually("the daemon is ready", is_ready, True)
        endpoint = {"url": f"http://127.0.0.1:{port}/webhooks/billing", "secret": WEBHOOK_SECRET}
        stripe.call("POST", "/_config/webhooks/custsync", endpoint)
        subscription = stripe.subscribe(stripe.add_customer("di@example.test", "Di Fern"))
        eventually("a signed webhook grants", has_access("di@example.test"), True)
        stripe.cancel(subscription)
        eventually("a signed webhook revokes", has_access("di@example.test"), False)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def main() -> None:
    stripe, port = Stripe(), free_port()
    # A plan that costs nothing can be subscribed to without a card.
    plan = {"id": "gold", "amount": "0", "currency": "usd", "interval": "month", "product[name]": "Gold"}
    stripe.call("POST", "/v1/plans", plan)
    with tempfile.TemporaryDirectory() as folder:
        # Under root, Postgres runs as another user, who must be able to pass through.
        os.chmod(folder, 0o711)
        config = Path(folder, "custsync.toml")
        config.write_text(
            CONFIG.format(
                folder=folder,
                port=port,
                stripe_url=stripe.url,
                stripe_key=STRIPE_KEY,
                webhook_secret=WEBHOOK_SECRET,
                vhx_url=VHX_URL,
                vhx_key=VHX_KEY,
            )
        )
        custsync = [sys.argv[1], "--config", str(config)]
        guests = Path(folder, "guests.csv")
        guests.write_text(GUESTS)
        check_sync(stripe, custsync)
        check_writes(stripe, custsync, guests)
        check_daemon(stripe, custsync, port)


if __name__ == "__main__":
    main()
