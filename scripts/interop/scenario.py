"""What every real server is put through, from localstripe and through the built binary."""

import json
import signal
import subprocess
from abc import ABC, abstractmethod
from collections import Counter
from pathlib import Path

from checks import PATIENCE_SECONDS, expect
from proxy import Proxy, Write
from shop import Shop
from stripe_server import Stripe

# More than the hundred rows of the largest page.
VISITORS = [f"visitor{number}@example.test" for number in range(105)]
ANN = "ann@example.test"
ODD = "dee+o'brien@example.test"
GIFTED = "gifted@example.test"
BACKLOG = [f"backlog{number}@example.test" for number in range(12)]


class Server(ABC):
    """A real server, as its administrator and its customers see it."""

    kind: str
    port: int
    api_key: str
    # The id of the tier, team or group.
    product: str
    base_path = ""
    creates = True

    @abstractmethod
    def add_account(self, email: str) -> None: ...

    @abstractmethod
    def give(self, email: str) -> None: ...

    @abstractmethod
    def accounts(self) -> list[str]: ...

    @abstractmethod
    def holders(self) -> set[str]: ...

    @abstractmethod
    def has_access(self, email: str) -> bool:
        """Tries the access itself, where the server guards anything."""


class Scenario:
    def __init__(self, server: Server, stripe: Stripe, folder: Path, keys: str = "", tables: str = "") -> None:
        self.server, self.stripe, self.proxy = server, stripe, Proxy(server.port)
        self.shop = Shop(folder, stripe, f"""
[providers.site]
kind = "{server.kind}"
base_url = "{self.proxy.url}{server.base_path}"
api_key = "{server.api_key}"
rate = 100
timeout = "8s"
interval = "1h"
{keys}

[products.premium]
from = {{ billing = ["gold"] }}
to = {{ site = "{server.product}" }}
{tables}""")

    def subscribe(self, email: str, name: str = "Pat Quinn") -> str:
        if not self.server.creates:
            self.server.add_account(email)
        return self.stripe.subscribe(self.stripe.add_customer(email, name))

    def run(self) -> None:
        self.grants_and_revokes()
        self.a_lost_reply()
        self.a_kill_during_the_backlog()
        self.is_silent()

    def is_silent(self) -> None:
        before = len(self.proxy.writes)
        self.shop.run("sync")
        expect("another sync writes nothing", self.proxy.writes[before:], [])

    def grants_and_revokes(self) -> None:
        server, shop = self.server, self.shop
        for email in [*VISITORS, GIFTED, ANN]:
            server.add_account(email)
        server.give(GIFTED)
        anns = self.stripe.subscribe(self.stripe.add_customer("Ann@Example.test", "Ann Lee"))
        odds = self.subscribe(ODD, 'Dee "{id}" O\'Brien')
        expect("Ann has no access before the first sync", server.has_access(ANN), False)

        shop.run("check")
        steps = json.loads(shop.run("manifest", "test", "site", "--json"))["steps"]
        listed = next(step for step in steps if step["call"] == "customers.list")
        expect("the customers take several pages", len(listed["requests"]) > 1, True)
        expect("and are all read", listed["detail"].split()[0], str(len(server.accounts())))
        expect("check and manifest test only read", self.proxy.writes, [])

        shop.run("sync")
        expect("subscribers are granted", server.holders(), {ANN, ODD, GIFTED})
        expect("and have access", [server.has_access(email) for email in [ANN, ODD]], [True, True])
        self.is_silent()
        found = shop.run("find", "--provider", "site", "--by", "email", ODD, "--json")
        expect("an email with + and ' is found", ODD in found, True)

        self.stripe.cancel(anns)
        self.stripe.cancel(odds)
        shop.run("sync")
        expect("cancellations are revoked, and the gift is kept", server.holders(), {GIFTED})
        expect("their access is gone", [server.has_access(email) for email in [ANN, ODD]], [False, False])

    def a_lost_reply(self) -> None:
        """The create's reply and the grant's are both lost."""
        before, email = len(self.proxy.writes), "lost@example.test"
        self.proxy.loses = lambda _write: True
        self.subscribe(email)
        self.shop.run("sync")
        self.proxy.loses = lambda _write: False
        expect("a lost reply still ends in access", self.server.has_access(email), True)
        expect("and no write is sent twice", len(self.proxy.writes) - before, 1 + self.server.creates)

    def a_kill_during_the_backlog(self) -> None:
        for email in BACKLOG:
            self.subscribe(email)
        before = len(self.proxy.writes)
        with subprocess.Popen([*self.shop.command, "sync"], stdout=subprocess.DEVNULL) as sync:

            def kills(_write: Write) -> bool:
                if len(self.proxy.writes) - before == 5:
                    sync.kill()
                return False

            self.proxy.loses = kills
            expect("a sync is killed with a write in flight", sync.wait(PATIENCE_SECONDS), -signal.SIGKILL)
        self.proxy.loses = lambda _write: False
        self.shop.run("sync")
        expect("the next one finishes the backlog", set(BACKLOG) - self.server.holders(), set())
        twice = [email for email, count in Counter(self.server.accounts()).items() if count > 1]
        expect("nobody has two accounts", twice, [])
        expect("and the server refused nothing", [write for write in self.proxy.writes if write.status >= 300], [])
