"""Gitea, with a private repository that one team can read."""

import base64
import os
import pwd
import secrets
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from checks import INSTALLED, answers, expect, free_port, request, serving
from scenario import Scenario, Server
from stripe_server import Stripe

# Everything that could call another host is off.
SETTINGS = """
RUN_MODE = prod
[server]
HTTP_ADDR = 127.0.0.1
HTTP_PORT = {port}
ROOT_URL = http://127.0.0.1:{port}/
OFFLINE_MODE = true
DISABLE_SSH = true
[database]
DB_TYPE = sqlite3
SQLITE_JOURNAL_MODE = WAL
[security]
INSTALL_LOCK = true
PASSWORD_CHECK_PWN = false
PASSWORD_HASH_ALGO = pbkdf2_v1
DISABLE_WEBHOOKS = true
[cron.update_checker]
ENABLED = false
[mailer]
ENABLED = false
[mirror]
ENABLED = false
[actions]
ENABLED = false
[openid]
ENABLE_OPENID_SIGNIN = false
[log]
LEVEL = Warn
"""


class Gitea(Server):
    kind = "gitea"
    creates = False

    def __init__(self) -> None:
        self.port, self.password = free_port(), secrets.token_hex(12)
        self.url = f"http://127.0.0.1:{self.port}"
        self.logins: dict[str, str] = {}

    @contextmanager
    def running(self, home: Path) -> Iterator[None]:
        home.mkdir()
        (home / "app.ini").write_text(SETTINGS.format(port=self.port))
        # Gitea refuses to run as root, and another user may be unable to reach the checkout.
        user = pwd.getpwnam("nobody") if os.getuid() == 0 else pwd.getpwuid(os.getuid())
        options: dict[str, Any] = {"cwd": home, "env": {"PATH": os.defpath, "HOME": str(home), "USER": user.pw_name}}
        if os.getuid() == 0:
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in [home, home / "app.ini"]:
                os.chown(path, user.pw_uid, user.pw_gid)
        program = shutil.copy(INSTALLED / "gitea/bin/gitea", home)
        command = [program, "--work-path", str(home), "--config", str(home / "app.ini")]

        def administer(args: str) -> str:
            return subprocess.check_output([*command, *args.split()], text=True, **options).strip()

        administer("migrate")
        owner = "--username owner --email owner@example.test --random-password --must-change-password=false"
        administer(f"admin user create --admin {owner}")
        new_token = "admin user generate-access-token --username owner --raw --token-name"
        self.owners_token = administer(f"{new_token} test --scopes all")
        # The scopes that the recipe asks for.
        self.api_key = administer(f"{new_token} custsync --scopes read:admin,write:organization,read:user")
        with serving([*command, "web"], home.with_suffix(".log"), lambda: answers(f"{self.url}/api/healthz"), **options):
            self.call("POST", "/orgs", {"username": "shop"})
            self.call("POST", "/orgs/shop/repos", {"name": "course", "private": True})
            team = {"name": "buyers", "units_map": {"repo.code": "read"}, "includes_all_repositories": True}
            self.product = str(self.call("POST", "/orgs/shop/teams", {"permission": "read", **team})["id"])
            yield

    def call(self, method: str, path: str, body: object = None) -> Any:
        return request(f"{self.url}/api/v1{path}", method, body, {"Authorization": f"token {self.owners_token}"})

    def emails(self, path: str) -> list[str]:
        emails: list[str] = []
        for page in count(1):
            if not (users := self.call("GET", f"{path}?limit=50&page={page}")):
                break
            emails += [user["email"] for user in users]
        return emails

    def add_account(self, email: str, login: str = "") -> None:
        self.logins[email] = login or f"user{len(self.logins)}"
        user = {"username": self.logins[email], "email": email, "password": self.password}
        self.call("POST", "/admin/users", {"must_change_password": False, **user})

    def give(self, email: str) -> None:
        self.call("PUT", f"/teams/{self.product}/members/{self.logins[email]}")

    def accounts(self) -> list[str]:
        return self.emails("/admin/users")

    def holders(self) -> set[str]:
        return set(self.emails(f"/teams/{self.product}/members"))

    def has_access(self, email: str) -> bool:
        pair = base64.b64encode(f"{self.logins[email]}:{self.password}".encode()).decode()
        command = ["git", "-c", f"http.extraHeader=Authorization: Basic {pair}", "ls-remote"]
        settings = {"GIT_TERMINAL_PROMPT": "0", "GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
        listed = subprocess.run([*command, f"{self.url}/shop/course.git"], env=os.environ | settings, capture_output=True)
        return listed.returncode == 0


def check_a_username_that_changes_hands(gitea: Gitea, scenario: Scenario) -> None:
    first, second = "first@example.test", "second@example.test"
    subscription = scenario.subscribe(first)
    scenario.shop.run("sync")
    name, gitea.logins[first] = gitea.logins[first], "renamed"
    gitea.call("POST", f"/admin/users/{name}/rename", {"new_username": "renamed"})
    gitea.add_account(second, name)
    gitea.give(second)
    scenario.stripe.cancel(subscription)
    scenario.shop.run("sync")
    access = [gitea.has_access(email) for email in [first, second]]
    expect("a revoke follows the user, not the name that they gave up", access, [False, True])


def check_a_payer_without_an_account(gitea: Gitea, scenario: Scenario) -> None:
    email, shop, stripe = "late@example.test", scenario.shop, scenario.stripe
    stripe.subscribe(stripe.add_customer(email, "Lee Tate"))
    shop.run("sync")
    expect("no account is made for a payer", email in gitea.accounts(), False)
    expect("audit lists them", email in shop.run("audit", exits=3), True)
    gitea.add_account(email)
    shop.run("sync")
    expect("they get access once they sign up", gitea.has_access(email), True)


def run(stripe: Stripe, folder: Path) -> None:
    gitea = Gitea()
    with gitea.running(folder / "gitea"):
        scenario = Scenario(gitea, stripe, folder)
        scenario.run()
        check_a_username_that_changes_hands(gitea, scenario)
        check_a_payer_without_an_account(gitea, scenario)
