"""Checks the sandbox with the clients that Invoiced and DevMate publish.

The adapters and the sandbox follow the same documentation, so they could share a misreading.
The vendors' clients are a second opinion. Run this through official-clients.sh.
"""

import os
import sys
from collections.abc import Callable

import devmateclient
import invoiced
from devmateclient import errors as devmate_errors

SEEDED = int(os.environ["SANDBOX_CUSTOMERS"])
results: list[bool] = []


def check(what: str, got: object, wanted: object) -> None:
    results.append(got == wanted)
    print(f"ok    {what}" if got == wanted else f"FAIL  {what}: {got!r}, not {wanted!r}")


def raised(call: Callable[[], object]) -> type | None:
    try:
        call()
    except Exception as error:
        return type(error)
    return None


def invoiced_client(key: str) -> invoiced.Client:
    client = invoiced.Client(key)
    client.api_url = os.environ["SANDBOX_INVOICED_URL"]
    return client


def devmate_client(key: str) -> devmateclient.Client:
    client = devmateclient.Client(key)
    client._base_url = os.environ["SANDBOX_DEVMATE_URL"]
    return client


def check_invoiced_lists(client: invoiced.Client) -> None:
    ids: set[int] = set()
    for number in range(1, SEEDED):
        rows, page = client.Customer.list(per_page=100, page=number)
        ids.update(row.id for row in rows)
        if "next" not in page.links:
            break
    check("Invoiced: pages through everyone", (len(ids), page.total_count), (SEEDED, SEEDED))

    rows, _ = client.Customer.list(filter={"email": "customer7@example.test"})
    check("Invoiced: filters by email", [row.name for row in rows], ["Customer 7"])
    held, _ = client.Subscription.list(filter={"customer": rows[0].id})
    check("Invoiced: lists a customer's subscriptions", [row.plan for row in held], ["gold"])
    check("Invoiced: reads a subscription", client.Subscription.retrieve(held[0].id).status, "active")
    check("Invoiced: lists cancelled ones apart", client.Subscription.list(canceled=1)[0], [])
    rows, _ = client.Customer.list(sort="name desc", per_page=1)
    check("Invoiced: sorts", rows[0].name, max(f"Customer {n}" for n in range(SEEDED)))
    check("Invoiced: lists plans", len(client.Plan.list()[0]), 4)
    check("Invoiced: reads a plan", client.Plan.retrieve("gold-yearly").interval, "year")


def check_invoiced_writes(client: invoiced.Client) -> None:
    fields = {"name": "Ann Lee", "email": "ann@example.test", "metadata": {"marker": "m1"}}
    ann = client.Customer.create(idempotency_key="first", **fields)
    again = client.Customer.create(idempotency_key="first", **fields)
    check("Invoiced: creates once for one idempotency key", again.id, ann.id)
    rows, _ = client.Customer.list(metadata={"marker": "m1"})
    check("Invoiced: searches metadata", [row.id for row in rows], [ann.id])

    ann.phone = "555 0100"
    ann.save()
    check("Invoiced: updates", client.Customer.retrieve(ann.id).phone, "555 0100")
    rows, _ = client.Customer.list(updated_after=ann.created_at - 1)
    check("Invoiced: lists what changed", [row.id for row in rows], [ann.id])
    check("Invoiced: reads a balance", ann.balance()["past_due"], False)
    emails = ann.send_statement(to=[{"name": "Bo", "email": "bo@example.test"}])
    check("Invoiced: sends a statement", [email.state for email in emails], ["sent"])

    invalid = invoiced.errors.InvalidRequestError
    check("Invoiced: deletes", ann.delete(), True)
    check("Invoiced: reports an unknown id", raised(lambda: client.Customer.retrieve(ann.id)), invalid)
    check("Invoiced: requires a name", raised(client.Customer.create), invalid)
    refusal = raised(invoiced_client("wrong").Customer.list)
    check("Invoiced: refuses a wrong key", refusal, invoiced.errors.AuthenticationError)


def check_devmate(client: devmateclient.Client) -> None:
    rows: list[dict] = []
    for _ in range(SEEDED):
        page, meta = client.get_customers(with_offset=len(rows), with_licenses=True, with_meta=True)
        if not page:
            break
        rows += page
    ids = {row["id"] for row in rows}
    check("DevMate: pages through everyone", (len(ids), meta["total"]), (SEEDED, SEEDED))
    check("DevMate: lists licences", rows[0]["licenses"][0]["license_type_id"], 36)

    ann = client.create_customer({"email": "ann@example.test", "first_name": "Ann"})
    check("DevMate: creates", client.get_customer_by_id(ann["id"])["first_name"], "Ann")
    check("DevMate: updates", client.update_customer({**ann, "company": "Tide"})["company"], "Tide")
    licence = client.create_license_for_customer(ann["id"], {"license_type_id": 12})
    check("DevMate: issues a licence", licence["status"], 1)
    key = licence["activation_key"]
    for name, value in [("email", "ann@"), ("company", "Tid"), ("key", key)]:
        found = client.get_customers(**{f"with_{name}": value})
        check(f"DevMate: filters by {name}", [row["id"] for row in found], [ann["id"]])
    check("DevMate: resets an activation", raised(lambda: client.reset_first_activation(key)), None)

    refusal = raised(lambda: client.create_customer({"email": ann["email"]}))
    check("DevMate: refuses a taken email", refusal, devmate_errors.ConflictError)
    refusal = raised(lambda: client.create_license_for_customer(ann["id"], {"license_type_id": 9}))
    check("DevMate: refuses an unknown type", refusal, devmate_errors.IncorrectParamsError)
    refusal = raised(lambda: client.get_customer_by_id(1))
    check("DevMate: reports an unknown id", refusal, devmate_errors.NotFoundError)
    refusal = raised(devmate_client("wrong").get_customers)
    check("DevMate: refuses a wrong key", refusal, devmate_errors.DevMateClientError)


def main() -> int:
    billing = invoiced_client(os.environ["SANDBOX_INVOICED_KEY"])
    check_invoiced_lists(billing)
    check_invoiced_writes(billing)
    check_devmate(devmate_client(os.environ["SANDBOX_DEVMATE_KEY"]))
    print(f"{sum(results)} of {len(results)} checks passed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
