"""Ghost, with a post for paid members and two tiers."""

import json
import os
import secrets
import shutil
import urllib.parse
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from checks import INSTALLED, answers, eventually, expect, free_port, request, serving
from scenario import Scenario, Server
from stripe_server import Stripe

PAID_WORDS = "for-paying-eyes-only"
WEBHOOK_SECRET = "a-secret-for-ghost-to-sign-with"


def signed_out() -> urllib.request.OpenerDirector:
    return urllib.request.build_opener(urllib.request.HTTPCookieProcessor())


class Ghost(Server):
    kind = "ghost"

    def __init__(self) -> None:
        self.port, self.owner = free_port(), signed_out()
        self.url = f"http://127.0.0.1:{self.port}"

    def settings(self, content: Path) -> dict[str, object]:
        """Whatever could call another host is off, or is aimed at Ghost's own port."""
        return {
            "url": self.url,
            "server": {"host": "127.0.0.1", "port": self.port},
            "database": {"client": "better-sqlite3", "connection": {"filename": str(content / "data/ghost.db")}},
            "paths": {"contentPath": str(content)},
            "mail": {"transport": "stub", "from": "noreply@example.test"},
            "sendWelcomeEmail": False,
            "privacy": {"useTinfoil": True},
            "updateCheck": {"url": f"{self.url}/no-update-check", "forceUpdate": False},
            "explore": {"update_url": ""},
            "machinePayments": {"x402": {"enabled": False}},
            "backgroundJobs": {"emailAnalytics": False},
            "stripeDirect": True,
            "STRIPE_API_HOST": "127.0.0.1",
            "STRIPE_API_PORT": self.port,
            "STRIPE_API_PROTOCOL": "http",
            "security": {"staffDeviceVerification": False, "allowWebhookInternalIPs": True},
            "logging": {"transports": ["stdout"], "level": "warn"},
        }

    @contextmanager
    def running(self, content: Path) -> Iterator[None]:
        app, node = INSTALLED / "ghost/app", INSTALLED / "ghost/node/bin/node"
        shutil.copytree(app / "content", content)
        # An environment whose name starts with "test" has no update check, directory ping or jobs.
        (app / "config.testing-interop.json").write_text(json.dumps(self.settings(content)))
        options = {"cwd": app, "env": {"NODE_ENV": "testing-interop", "PATH": os.defpath}}
        setup = f"{self.url}/ghost/api/admin/authentication/setup/"
        with serving([node, "index.js"], content.with_suffix(".log"), lambda: answers(setup), **options):
            self.set_up()
            yield

    def set_up(self) -> None:
        email, password = "owner@example.test", secrets.token_hex(16)
        self.add("authentication/setup", {"name": "Owner", "email": email, "password": password, "blogTitle": "Shop"})
        self.call("POST", "session/", {"username": email, "password": password})
        # The default cover is a remote image, which Ghost would fetch to render a page.
        self.configure(cover_image=None)
        made = self.call("POST", "integrations/?include=api_keys", {"integrations": [{"name": "custsync"}]})
        self.integration = made["integrations"][0]
        key = next(key for key in self.integration["api_keys"] if key["type"] == "admin")
        self.api_key = key["secret"] if ":" in key["secret"] else f"{key['id']}:{key['secret']}"
        price = {"currency": "usd", "monthly_price": 500, "yearly_price": 5000}
        self.product, self.lesser, self.foreign = (
            self.add("tiers", {"name": name, **price})["id"] for name in ["Gold", "Silver", "Press"]
        )
        post = {"title": "Paid", "slug": "paid", "status": "published", "visibility": "paid", "custom_excerpt": "Hi"}
        self.call("POST", "posts/?source=html", {"posts": [{"html": f"<p>{PAID_WORDS}</p>", **post}]})

    def call(self, method: str, path: str, body: object = None) -> Any:
        return request(f"{self.url}/ghost/api/admin/{path}", method, body, {"Origin": self.url}, self.owner)

    def add(self, path: str, thing: dict[str, object]) -> Any:
        reply = self.call("POST", f"{path}/", {path.rpartition("/")[2]: [thing]})
        return next(iter(reply.values()))[0]

    def configure(self, **settings: str | None) -> None:
        self.call("PUT", "settings/", {"settings": [{"key": key, "value": value} for key, value in settings.items()]})

    def members(self) -> list[Any]:
        pages = [self.call("GET", f"members/?include=tiers&limit=100&page={page}") for page in [1, 2]]
        return [member for page in pages for member in page["members"]]

    def member(self, email: str) -> Any:
        wanted = urllib.parse.quote("email:'" + email.replace("'", "\\'") + "'")
        return self.call("GET", f"members/?include=tiers&filter={wanted}")["members"][0]

    def tiers(self, email: str) -> list[str]:
        return [tier["id"] for tier in self.member(email)["tiers"]]

    def set_tiers(self, email: str, tiers: list[str]) -> None:
        self.call("PUT", f"members/{self.member(email)['id']}/", {"members": [{"tiers": [{"id": id} for id in tiers]}]})

    def add_account(self, email: str) -> None:
        self.add("members", {"email": email, "newsletters": []})

    def give(self, email: str) -> None:
        self.set_tiers(email, [self.product])

    def accounts(self) -> list[str]:
        return [member["email"].lower() for member in self.members()]

    def holders(self) -> set[str]:
        return {each["email"] for each in self.members() if any(tier["id"] == self.product for tier in each["tiers"])}

    def has_access(self, email: str) -> bool:
        links = self.call("GET", f"members/{self.member(email)['id']}/signin_urls/")
        browser = signed_out()
        request(links["member_signin_urls"][0]["url"], opener=browser)
        return PAID_WORDS in request(f"{self.url}/paid/", opener=browser)


def check_without_stripe(ghost: Ghost, scenario: Scenario) -> None:
    said = scenario.shop.run("check", exits=1)
    expect("check says that Stripe is not connected", "Stripe is not connected" in said, True)
    subscription = scenario.subscribe("early@example.test")
    scenario.shop.run("sync", exits=1)
    expect("and nothing is half granted", scenario.proxy.writes, [])
    scenario.stripe.cancel(subscription)
    # Ghost takes any keys for a connection. Its calls with them go to its own port, and fail.
    ghost.configure(stripe_secret_key="sk_test_none", stripe_publishable_key="pk_test_none")


def check_one_tier(ghost: Ghost, scenario: Scenario) -> None:
    stripe, shop, email = scenario.stripe, scenario.shop, "both@example.test"
    customer = stripe.add_customer(email, "Bo Thorn")
    stripe.subscribe(customer, "silver")
    shop.run("sync")
    expect("the lesser tier is granted", ghost.tiers(email), [ghost.lesser])
    gold = stripe.subscribe(customer, "gold")
    shop.run("sync")
    expect("of two earned tiers, the better replaces it", ghost.tiers(email), [ghost.product])
    scenario.is_silent()
    stripe.cancel(gold)
    shop.run("sync")
    expect("and the lesser comes back when that ends", ghost.tiers(email), [ghost.lesser])

    email = "press@example.test"
    ghost.add_account(email)
    ghost.set_tiers(email, [ghost.foreign])
    subscription = scenario.subscribe(email)
    shop.run("sync", exits=3)
    expect("a tier that is not ours is left, for a person to decide", ghost.tiers(email), [ghost.foreign])
    stripe.cancel(subscription)
    shop.run("sync")


def check_webhook(ghost: Ghost, scenario: Scenario) -> None:
    email, shop = "hooked@example.test", scenario.shop
    scenario.subscribe(email)
    shop.run("sync")
    expect("a tier is granted", ghost.tiers(email), [ghost.product])
    with shop.daemon(billing_interval="1h"):
        hook = {"event": "member.edited", "target_url": f"{shop.url}/webhooks/site", "secret": WEBHOOK_SECRET}
        ghost.add("webhooks", {"integration_id": ghost.integration["id"], **hook})
        listings = sum("order=" in path for path in scenario.proxy.reads)
        ghost.set_tiers(email, [])
        eventually("Ghost's webhook brings back a tier removed by hand", lambda: ghost.tiers(email), [ghost.product])
        expect("without a listing", sum("order=" in path for path in scenario.proxy.reads), listings)


def run(stripe: Stripe, folder: Path) -> None:
    ghost = Ghost()
    with ghost.running(folder / "ghost"):
        keys = f'webhook_secret = "{WEBHOOK_SECRET}"\nrank = ["{ghost.product}", "{ghost.lesser}"]'
        basic = f'[products.basic]\nfrom = {{ billing = ["silver"] }}\nto = {{ site = "{ghost.lesser}" }}\n'
        scenario = Scenario(ghost, stripe, folder, keys, basic)
        check_without_stripe(ghost, scenario)
        scenario.run()
        ghost.add_account("Mixed.Case@Example.test")
        found = scenario.shop.run("find", "--provider", "site", "--by", "email", "mixed.case@example.test", "--json")
        expect("a search ignores case", "Mixed.Case@Example.test" in found, True)
        check_one_tier(ghost, scenario)
        check_webhook(ghost, scenario)
        expect("comped is never sent", [write for write in scenario.proxy.writes if "comped" in write.body], [])
        expect("nobody gets a newsletter", [each["email"] for each in ghost.members() if each["newsletters"]], [])
