"""What the callback listener takes, and how it tells of what it does not."""

import base64
import hashlib

from tests.integration.isom.test_callbacks import aperak, call_back
from tests.integration.web.test_metrics import measured
from tests.support.bad_files import callback_head, post_callback
from tests.support.isom import SOON
from tests.support.world import POINT, until

DIGEST = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-username-token-profile-1.0#PasswordDigest"
END = b"<R><UTILMD><BGM><NAME>709</NAME></BGM></UTILMD></R></Body></Envelope>"


def with_token(token):
    return (
        f"<Envelope><Header><Security><UsernameToken>{token}</UsernameToken></Security></Header><Body>".encode() + END
    )


async def warnings(world):
    return await world.sql(
        "SELECT data::text, data ->> 'reason' AS reason, severity, at FROM events WHERE type = 'callback.refused'"
    )


async def test_a_notice_with_the_old_password_warns_and_no_flood_follows(world):
    assert set(await measured(world, "callbacks_refused_total")) == {0}
    for body, status in ((b"hello", 400), (b"<html/>", 401), (with_token("<Username>=stranger</Username>"), 401)) * 3:
        assert (await post_callback(world, body))[0] == status
    await world.control("/callbacks", password="the old password")
    await world.control("/balance-group-changes", point=POINT, **{"from": SOON})
    await until(lambda: len(world.okte.isom.caller.made) == 2)
    statuses = [(await post_callback(world, callback_head(world, "guess")))[0] for _ in range(100)]
    assert (statuses[0], statuses[-1]) == (401, 429)
    assert await call_back(world, aperak("X"), password="guess", path="/elsewhere") == 404
    assert await call_back(world, aperak("X"), path="/okte/StatusResponse/Service.svc") == 404
    assert await call_back(world, "<unclosed>") == 400
    assert (await post_callback(world, callback_head(world) + b" " * 2**23))[0] == 413

    counts = {"not_soap": 6, "username": 3, "password": 102, "path": 1, "unreadable": 1, "too_large": 1}
    for reason, count in counts.items():
        assert await measured(world, "callbacks_refused_total", reason=reason) == [count]
    await world.start()  # a second gateway
    assert (await post_callback(world, callback_head(world, "guess")))[0] == 401
    raised = await warnings(world)
    assert {(row["reason"], row["severity"]) for row in raised} == {(reason, "warning") for reason in [*counts][1:]}
    assert len({(row["reason"], row["at"].hour) for row in raised}) == len(raised)
    assert not any(word in row["data"] for row in raised for word in ("guess", "old password", "stranger"))
    assert not await world.items("/v1/messages", kind="callback")


async def test_a_digest_and_a_path_in_any_case_are_taken(world):
    def token(password, nonce="WScqanjCEAC4mQoBE07sAQ==", created="2003-07-16T01:24:32Z"):
        """Base64(SHA-1(nonce + created + password)), as the UsernameToken Profile defines it."""
        proof = hashlib.sha1(base64.b64decode(nonce) + created.encode() + password.encode()).digest()
        rest = f"<Nonce>{nonce}</Nonce><Created>{created}</Created>" if nonce else ""
        return f'<Username>okte</Username><Password Type="{DIGEST}">{base64.b64encode(proof).decode()}</Password>{rest}'

    async def status(text):
        return (await post_callback(world, with_token(text), service="eventNOTIFICATION"))[0]

    password = world.folder.passwords["callbacks"]
    right = token(password)
    assert (await status(right), await status(token(password, "", ""))) == (200, 200)
    await world.control("/callbacks", digest=True, lower_case=True)
    assert await world.control("/notifications", **{"from": "2025-05-01", "to": "2025-05-31"}) == {"status": 200}
    assert not await warnings(world)
    for message in await world.items("/v1/messages", kind="callback"):
        assert b'PasswordDigest">********<' in (await world.call("GET", f"/v1/messages/{message['id']}/raw")).body
    for wrong in (
        token("guess"),
        right.replace("2003", "2004"),
        right.replace("WScq", "ž"),
        right.replace("#PasswordDigest", "#PasswordText"),
        f'<Username>okte</Username><Password Type="{DIGEST}">{password}</Password>',
        "<Username>okte</Username>",
    ):
        assert await status(wrong) == 401
