"""scim2-server. It keeps everything in memory, calls nobody, and guards nothing but its API."""

import secrets
from pathlib import Path
from typing import Any

from checks import INSTALLED, answers, expect, free_port, request, serving
from scenario import Scenario, Server
from stripe_server import Stripe

SCHEMAS = "urn:ietf:params:scim"


class Scim(Server):
    kind = "scim"
    base_path = "/v2"

    def __init__(self) -> None:
        self.port, self.api_key = free_port(), secrets.token_hex(16)
        self.url = f"http://127.0.0.1:{self.port}/v2"
        self.headers = {"Authorization": f"Bearer {self.api_key}", "Content-Type": "application/scim+json"}

    def call(self, method: str, path: str, body: object = None) -> Any:
        return request(self.url + path, method, body, self.headers)

    def emails_by_id(self) -> dict[str, str]:
        users = self.call("GET", "/Users?count=1000&attributes=emails")["Resources"]
        return {user["id"]: user["emails"][0]["value"].lower() for user in users}

    def add_account(self, email: str) -> None:
        user = {"userName": email.partition("@")[0], "emails": [{"value": email}]}
        self.call("POST", "/Users", {"schemas": [f"{SCHEMAS}:schemas:core:2.0:User"], **user})

    def give(self, email: str) -> None:
        members = [{"value": id} for id, theirs in self.emails_by_id().items() if theirs == email]
        patch = {"Operations": [{"op": "add", "path": "members", "value": members}]}
        self.call("PATCH", f"/Groups/{self.product}", {"schemas": [f"{SCHEMAS}:api:messages:2.0:PatchOp"], **patch})

    def accounts(self) -> list[str]:
        return list(self.emails_by_id().values())

    def holders(self) -> set[str]:
        emails = self.emails_by_id()
        return {emails[member["value"]] for member in self.call("GET", f"/Groups/{self.product}").get("members", [])}

    def has_access(self, email: str) -> bool:
        return email in self.holders()


def check_switches(scenario: Scenario) -> None:
    server, shop, email = scenario.server, scenario.shop, "switch@example.test"
    shop.edit("options = {}", 'options = { membership = "member", search = "username" }')
    subscription, others = scenario.subscribe(email), server.holders()
    shop.run("sync")
    expect("asking by member grants too", server.holders(), others | {email})

    # This server takes only the standard form of removal.
    shop.edit('membership = "member", search = "username"', 'removal = "value"')
    shop.run("sync")
    scenario.stripe.cancel(subscription)
    shop.run("sync", exits=3)
    expect("Entra's removal is refused here, and takes nobody", server.holders(), others | {email})
    shop.edit('removal = "value"', 'membership = "member"')
    shop.run("retry", "--all")
    shop.run("sync")
    expect("the standard removal takes one member", server.holders(), others)


def run(stripe: Stripe, folder: Path) -> None:
    scim = Scim()
    command = [INSTALLED / "python/bin/scim2-server", "--hostname", "127.0.0.1", "--port", str(scim.port)]
    command += ["--bearer-token", scim.api_key]
    with serving(command, folder / "scim.log", lambda: answers(f"{scim.url}/Users", scim.headers)):
        group = {"schemas": [f"{SCHEMAS}:schemas:core:2.0:Group"], "displayName": "Subscribers"}
        scim.product = scim.call("POST", "/Groups", group)["id"]
        scenario = Scenario(scim, stripe, folder, keys="options = {}")
        scenario.run()
        check_switches(scenario)
