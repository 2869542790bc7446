"""From localstripe to the VHX sandbox, and from a spreadsheet to localstripe."""

import base64
import json
import os
from collections.abc import Callable
from pathlib import Path

from checks import eventually, expect, request
from shop import Shop
from stripe_server import Stripe

VHX_URL, VHX_KEY = os.environ["SANDBOX_VHX_URL"], os.environ["SANDBOX_VHX_KEY"]
GUESTS = "email,name,phone\nann@example.test,,\n"
CONFIG = f"""
[providers.video]
kind = "vhx"
base_url = "{VHX_URL}"
api_key = "{VHX_KEY}"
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


def holders() -> dict[str, str]:
    """The name of each holder of VHX product 1, by email."""
    authorization = "Basic " + base64.b64encode(f"{VHX_KEY}:".encode()).decode()
    page = request(f"{VHX_URL}/customers?product=1&status=enabled", headers={"Authorization": authorization})
    return {row["email"]: row["name"] for row in page["_embedded"]["customers"]}


def check_sync(stripe: Stripe, shop: Shop) -> None:
    # More than one page of customers, with the subscribers on the last.
    for number in range(110):
        stripe.add_customer(f"visitor{number}@example.test", f"Visitor {number}")
    ann = stripe.add_customer("ann@example.test", "Ann Lee")
    stripe.subscribe(ann)
    bos_subscription = stripe.subscribe(stripe.add_customer("bo@example.test", "Bo Reed"))

    shop.run("check")
    shop.run("sync")
    expect("subscribers get access", holders(), {"ann@example.test": "Ann Lee", "bo@example.test": "Bo Reed"})
    expect("nothing is left to do", json.loads(shop.run("plan", "--json"))["changes"], [])

    stripe.cancel(bos_subscription)
    stripe.call("POST", f"/v1/customers/{ann}", {"name": "Ann Oak"})
    shop.run("sync")
    expect("a cancellation and a new name arrive", holders(), {"ann@example.test": "Ann Oak"})


def check_writes(stripe: Stripe, shop: Shop, guests: Path) -> None:
    def stored() -> list[tuple[str, str]]:
        rows = stripe.call("GET", "/v1/customers?email=eve%40example.test")["data"]
        return [(row["name"], row["phone"]) for row in rows]

    for what, phone in [("a guest is created in Stripe", "+15550100"), ("and updated there", "+15550199")]:
        guests.write_text(f"{GUESTS}eve@example.test,Eve Birch,{phone}\n")
        shop.run("sync")
        expect(what, stored(), [("Eve Birch", phone)])
    expect("nothing is left to do", json.loads(shop.run("plan", "--json"))["changes"], [])


def check_daemon(stripe: Stripe, shop: Shop) -> None:
    def has_access(email: str) -> Callable[[], bool]:
        return lambda: email in holders()

    stripe.subscribe(stripe.add_customer("cy@example.test", "Cy Moss"))
    with shop.daemon(billing_interval="1s"):
        eventually("the daemon's poll reads the events", has_access("cy@example.test"), True)

    with shop.daemon(billing_interval="1h"):
        stripe.send_webhooks(f"{shop.url}/webhooks/billing")
        subscription = stripe.subscribe(stripe.add_customer("di@example.test", "Di Fern"))
        eventually("a signed webhook grants", has_access("di@example.test"), True)
        stripe.cancel(subscription)
        eventually("a signed webhook revokes", has_access("di@example.test"), False)


def run(stripe: Stripe, folder: Path) -> None:
    shop = Shop(folder, stripe, CONFIG, billing='create = "all"')
    guests = folder / "guests.csv"
    guests.write_text(GUESTS)
    check_sync(stripe, shop)
    check_writes(stripe, shop, guests)
    check_daemon(stripe, shop)
