"""localstripe on loopback. Its own launcher binds every interface and shares a state file."""

import asyncio
import socket
import threading
import urllib.parse
from typing import Any

from aiohttp import web
from localstripe import resources, server

from checks import request

KEY = "sk_test_interop"
WEBHOOK_SECRET = "whsec_interop"


class Stripe:
    def __init__(self) -> None:
        resources.Store.dump_to_disk = lambda _store: None
        listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        options = {"sock": listener, "print": None, "handle_signals": False, "loop": asyncio.new_event_loop()}
        threading.Thread(target=web.run_app, args=[server.app], kwargs=options, daemon=True).start()
        for name in ["gold", "silver"]:
            # A plan that costs nothing can be subscribed to without a card.
            plan = {"id": name, "amount": "0", "currency": "usd", "interval": "month", "product[name]": name}
            self.call("POST", "/v1/plans", plan)

    def call(self, method: str, path: str, form: dict[str, str] | None = None) -> Any:
        body = urllib.parse.urlencode(form).encode() if form else None
        return request(self.url + path, method, body, {"Authorization": f"Bearer {KEY}"})

    def add_customer(self, email: str, name: str) -> str:
        return self.call("POST", "/v1/customers", {"email": email, "name": name})["id"]

    def subscribe(self, customer: str, plan: str = "gold") -> str:
        return self.call("POST", "/v1/subscriptions", {"customer": customer, "items[0][plan]": plan})["id"]

    def cancel(self, subscription: str) -> None:
        self.call("DELETE", f"/v1/subscriptions/{subscription}")

    def send_webhooks(self, url: str) -> None:
        self.call("POST", "/_config/webhooks/custsync", {"url": url, "secret": WEBHOOK_SECRET})
