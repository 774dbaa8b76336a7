"""The marketplace of marketplace.js, over HTTP. Amounts are in cents.

Start `branchline demo --api 8081`, then run: python3 examples/marketplace.py [http://127.0.0.1:8081]
For a cluster with keys, put the secret of an admin key in BRANCHLINE_SECRET.
"""

import http.client
import json
import os
import sys
import time
from datetime import datetime, timedelta, timezone
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import Request, urlopen

API = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8081"
SECRET = os.environ.get("BRANCHLINE_SECRET")
ATTEMPTS = 5


class Refusal(Exception):
    def __init__(self, problem):
        super().__init__(problem["detail"])
        self.code = problem["code"]


def call(method, *path, body=None, key=None, **query):
    """Every request here is safe to repeat, so one that gets no clear answer is sent again."""
    url = "/".join([API, "v1", *(quote(part, safe="") for part in path)])
    headers = {"Content-Type": "application/json"}
    if SECRET:
        headers["Authorization"] = f"Bearer {SECRET}"
    if key:
        headers["Idempotency-Key"] = key
    data = None if body is None else json.dumps(body).encode()
    request = Request(f"{url}?{urlencode(query)}", data, headers, method=method)
    for attempt in range(1, ATTEMPTS + 1):
        try:
            with urlopen(request, timeout=60) as response:
                return json.load(response)
        except HTTPError as error:
            if error.code not in (503, 504) or attempt == ATTEMPTS:
                raise Refusal(json.load(error)) from None
        except (OSError, http.client.HTTPException):
            if attempt == ATTEMPTS:
                raise
        time.sleep(attempt)


def rows(*path, **query):
    while True:
        page = call("GET", *path, **query)
        yield from page["data"]
        if page["next"] is None:
            return
        query["cursor"] = page["next"]


def open_account(reference, **rules):
    """Any text can name an account. The cluster picks its branch."""
    return call("POST", "accounts", body={"reference": reference, "currency": "USD/2", **rules})["name"]


def move(payer, payee, amount, memo):
    return {"from": payer, "to": payee, "amount": str(amount), "memo": memo}


def expect_refusal(code, message, *path, **options):
    try:
        call("POST", *path, **options)
    except Refusal as refusal:
        if refusal.code != code:
            raise
        print(message)


world = open_account("world", overdraft="unlimited")
fees, buyer, seller = map(open_account, ["fees", "ann", "books"])
call("POST", "payments", key="card-1", body={"moves": [move(world, buyer, 10_000, "top-up")]})

# The order's price is held. Each shipment captures its part, and the seller pays a fee of 3% on that.
tags = {"order": "17"}
hold = {"name": "order-17", "amount": "6000", "memo": "order 17", "tags": tags}
call("POST", "accounts", buyer, "holds", key="order-17", body=hold)


def ship(parcel, amount, is_last):
    capture = {"account": buyer, "name": "order-17", "to": seller, "amount": str(amount)}
    steps = [
        {"capture": {**capture, "keep": not is_last, "memo": parcel}},
        {"transfer": move(seller, fees, amount * 3 // 100, "fee")},
    ]
    payment = call("POST", "transactions", key=parcel, body={"steps": steps, "tags": tags})
    print(f"{parcel} shipped; still held: {call('GET', 'accounts', buyer)['held']}")
    return payment["id"]


first_parcel = ship("parcel-1", 4000, is_last=False)
ship("parcel-2", 2000, is_last=True)

# One book comes back. However many refunds follow, they cannot exceed what was paid.
refunds = ("payments", first_parcel, "refunds")
refund = {**move(seller, buyer, 1500, "one book back"), "tags": tags}
call("POST", *refunds, key="return-1", body=refund)
too_much = {**refund, "amount": "3000"}
expect_refusal("refund-exceeded", "a further refund of 3000 is too much", *refunds, key="return-2", body=too_much)

# Support asks what has become of the order.
for payment in rows("payments", tag="order", value="17"):
    for made in payment["moves"]:
        print(f"order 17: {made['memo']}, {made['amount']}, {made['refunded']} refunded")

# A seller under review cannot be paid out. A key remembers its refusal, so the next try has a new one.
payout = {"moves": [move(seller, world, 4000, "payout")]}
call("PATCH", "accounts", seller, body={"frozen": True})
expect_refusal("frozen", "no payout while the seller is frozen", "payments", key="payout-1", body=payout)
call("PATCH", "accounts", seller, body={"frozen": False})
call("POST", "payments", key="payout-2", body=payout)

# The seller's statement for the month, newest first.
start = datetime.now(timezone.utc).replace(day=1, hour=0, minute=0, second=0, microsecond=0)
before = start - timedelta(milliseconds=1)
print(f"closing balance: {call('GET', 'accounts', seller)['balance']}")
for entry in rows("accounts", seller, "entries", **{"from": start.isoformat()}):
    print(entry["amount"], entry["balance"], entry["memo"], sep="\t")
print(f"opening balance: {call('GET', 'accounts', seller, at=before.isoformat())['balance']}")
