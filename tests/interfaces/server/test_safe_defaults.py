"""The server's guards, its sign-in, and the command that keeps its users."""

import asyncio
import getpass
import io
import logging
import os
import stat
import subprocess
import sys
from pathlib import Path

import argon2
import httpx
import pytest
from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse

import stocktree as st
from stocktree.interfaces.server import passwords, users
from stocktree.interfaces.server.access import Access, User
from stocktree.interfaces.server.failures import Refusal
from stocktree.interfaces.server.running import TerminalFormatter
from tests.api_servers import client_of

ANN = ("ann", "correct hörse")
router = APIRouter()


@router.get("/who")
@router.post("/who")
@router.delete("/who")
@router.get("/api/who")
def who(request: Request, author: User):
    return [request.state.user, author]


@router.get("/fail/{kind}")
@router.get("/api/fail/{kind}")
def fail(kind: int):
    raise [st.InputError("bad \ud800"), Refusal("stale", field="version", status=409), KeyError("secret")][kind]


def visitor(users_file=None, allowed=(), **options):
    def error_page(request, status, message):
        return HTMLResponse(f"<p>{request.state.user}: {message}", status)

    return client_of(
        access=Access("127.0.0.1", users_file, allowed), routers=[router], error_page=error_page, **options
    )


def sign_in(client, name=ANN[0], password=ANN[1], **more):
    return client.post("/sign-in", data={"name": name, "password": password, **more})


@pytest.fixture
def team(tmp_path, monkeypatch):
    """A users file with ann and bob, whose hashes are quick to check."""
    monkeypatch.setattr(users, "HASHER", argon2.PasswordHasher(1, 8, 1))
    monkeypatch.setattr(passwords, "HASHER", users.HASHER)
    for name in ("ann", "bob"):
        users.set_password(tmp_path / "team.json", name, ANN[1])
    return tmp_path / "team.json"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.7", "plan.example", "localhost.example"])
def test_an_address_that_others_can_reach_needs_sign_in(host, team):
    with pytest.raises(st.InputError, match="needs sign-in"):
        Access(host)
    assert Access(host, team).allows_host("localhost")


def test_only_known_hosts_are_answered():
    client = visitor(allowed=["Plan.Example", "2001:db8::1"])
    for host in ["localhost", "LOCALHOST.:9", "127.0.0.1:80", "[::1]:8000", "plan.example:443", "[2001:db8::1]"]:
        assert client.get("/who", headers={"Host": host}).json() == [None, getpass.getuser()]
    for host in ["other.example", "localhost.example", "localhost:80@other.example", "localhost/x", "", "0.0.0.0"]:
        response = client.get("/who", headers={"Host": host})
        assert (response.status_code, response.text[:8]) == (400, "The Host")
    for name in ["*", "https://plan.example"]:
        with pytest.raises(st.InputError, match="is not a host name"):
            Access(allowed_hosts=[name])


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://proxy.example"}, 200),
        ({"Sec-Fetch-Site": "none"}, 200),
        ({"Origin": "http://localhost:8000"}, 200),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Origin": "http://localhost:8000"}, 403),
        ({"Origin": "http://localhost:8001"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_another_origin_may_link_but_not_change(headers, status):
    client = visitor()
    statuses = [client.request(method, "/who", headers=headers).status_code for method in ("GET", "POST", "DELETE")]
    assert statuses == [200, status, status]
    for path in ("/api/ration", "/sign-in", "/sign-out"):
        assert (client.post(path, headers=headers).status_code == 403) == (status == 403)


def test_errors_are_pages_or_json_and_every_response_has_the_safe_headers():
    client = visitor()
    for kind, status, field in [(0, 422, None), (1, 409, "version"), (2, 500, None), ("x", 422, "kind")]:
        page, data = client.get(f"/fail/{kind}"), client.get(f"/api/fail/{kind}")
        assert (page.status_code, data.status_code, data.json()["field"]) == (status, status, field)
        assert page.text == f"<p>None: {data.json()['detail']}"
        assert "secret" not in page.text
    refused = client.get("/who", headers={"Host": "other.example"})
    for response in [refused, *map(client.get, ["/who", "/nowhere", "/fail/2", "/api/fail/2"])]:
        assert response.headers["content-security-policy"].startswith("default-src 'self';")
        assert "frame-ancestors 'none'" in response.headers["content-security-policy"]
        assert response.headers["x-content-type-options"] == "nosniff"
        assert response.headers["referrer-policy"] == "same-origin"


def test_a_stranger_sees_only_the_sign_in_page_its_style_and_the_health_route(team):
    client = visitor(team)
    assert client.get("/who?a=b%26").headers["location"] == "/sign-in?next=%2Fwho%3Fa%3Db%2526"
    assert client.post("/who").headers["location"] == "/sign-in?next=%2F"
    for path in ("/api/who", "/api/nowhere", "/openapi.json"):
        assert (client.get(path).status_code, client.get(path).headers["www-authenticate"][:5]) == (401, "Basic")
    assert [client.get(path).status_code for path in ("/sign-in", "/api/health")] == [200, 200]
    assert client.get("/static/app.css").text == "Not Found"
    assert client.get("/api/who", headers={"Authorization": "Basic /w=="}).status_code == 401


def test_a_session_survives_a_restart_and_ends_with_the_password_or_the_user(team):
    client = visitor(team)
    cookie = sign_in(client).headers["set-cookie"].lower()
    assert [word in cookie for word in ("httponly", "samesite=lax", "; secure")] == [True, True, False]
    assert "; secure" in sign_in(visitor(team, url="https://localhost")).headers["set-cookie"]
    restarted = visitor(team)
    restarted.cookies = client.cookies
    users.set_password(team, "bob", "another password")
    assert restarted.get("/who").json() == ["ann", "ann"]
    restarted.post("/sign-out")
    assert restarted.get("/who").status_code == 303
    assert client.get("/who").status_code == 200
    users.set_password(team, "ann", "a new password")
    assert (client.get("/who").status_code, client.get("/api/who", auth=ANN).status_code) == (303, 401)
    assert sign_in(client, password="a new password").status_code == 303
    users.remove_user(team, "ann")
    assert client.get("/who").status_code == 303
    assert client.get("/api/who", auth=("ann", "a new password")).status_code == 401


def test_a_lost_users_file_lets_nobody_in(team):
    client = visitor(team)
    sign_in(client)
    team.unlink()
    assert [client.get("/who").status_code, client.get("/api/who", auth=ANN).status_code] == [503, 503]


def test_signing_in_leads_only_to_this_server_and_shows_text_as_text(team):
    client = visitor(team)
    assert sign_in(client, next="/who?a=1").headers["location"] == "/who?a=1"
    for wanted in ["//other.example", "/\\other.example", "/\t/other.example", "https://other.example"]:
        assert sign_in(client, next=wanted).headers["location"] == "/"
    refused = sign_in(client, name='"><b>', next='"><b>')
    assert (refused.status_code, "<b>" in refused.text, "is wrong" in refused.text) == (401, False, True)


def test_a_program_pays_for_argon2_once_and_parallel_guesses_are_counted(team, monkeypatch):
    checked, matches = [], passwords._matches
    monkeypatch.setattr(passwords, "_matches", lambda *given: checked.append(given) or matches(*given))
    monkeypatch.setattr(passwords, "monotonic", lambda: 0.0)

    async def statuses(auth):
        transport = httpx.ASGITransport(visitor(team).app)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost", auth=auth) as client:
            return sorted(each.status_code for each in await asyncio.gather(*map(client.get, ["/api/who"] * 16)))

    assert (asyncio.run(statuses(ANN)), len(checked)) == ([200] * 16, 1)
    assert asyncio.run(statuses(("ann", "wrong"))) == [401] * 5 + [429] * 11


def test_wrong_passwords_bring_a_growing_wait(team, monkeypatch):
    client, now = visitor(team), [0.0]
    monkeypatch.setattr(passwords, "monotonic", lambda: now[0])
    assert client.get("/api/who", auth=ANN).json() == ["ann", "ann"]
    assert [sign_in(client, password="wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    for wait in (1, 2, 4):
        assert client.get("/api/who", auth=ANN).headers["retry-after"] == str(wait)
        assert client.get("/api/who", auth=("bob", ANN[1])).status_code == 200
        now[0] += wait
        assert client.get("/api/who", auth=("ann", "wrong")).status_code == 401
    now[0] += 8
    assert sign_in(client).status_code == 303
    assert [sign_in(client, name=f"user{k}").status_code for k in range(43)] == [401] * 42 + [429]


def test_users_text_cannot_steer_the_terminal_or_forge_a_log_line():
    error = ValueError("\x1b[2J\x9b")
    record = logging.LogRecord("", logging.ERROR, "", 0, "%s", ("a\r\nERROR b",), (ValueError, error, None))
    assert TerminalFormatter().format(record) == "a\\r\n    ERROR b\n    ValueError: \\x1b[2J\\x9b"


def test_the_command_adds_changes_and_removes_users(command, monkeypatch):
    def user(*arguments, password=ANN[1]):
        monkeypatch.setattr(sys, "stdin", io.StringIO(f"{password}\n"))
        return command("user", *arguments)

    assert (user("a:b").code, user("ann", password="short").code, user("ann", "--remove").code) == (2, 2, 2)
    assert user("ann").err == "Added ann to users.json.\n"
    os.chmod("users.json", 0o644)
    assert "Changed" in user("ann", password="a new password").err
    assert stat.S_IMODE(os.stat("users.json").st_mode) == 0o600
    assert users.read_users(Path("users.json")).users["ann"].startswith("$argon2id$")
    assert visitor("users.json").get("/api/who", auth=("ann", "a new password")).status_code == 200
    assert user("ann", "--remove").code == 0
    with pytest.raises(st.InputError, match="lists no user"):
        Access(users_file="users.json")
    Path("sales.csv").write_text("mine")
    assert (user("ann", "--users", "sales.csv").code, Path("sales.csv").read_text()) == (2, "mine")


def test_without_the_extra_the_error_names_the_install(tmp_path):
    program = "import sys; sys.modules['fastapi'] = None; from stocktree.interfaces.cli import main; main()"
    command = [sys.executable, "-c", program, "user", "ann", "--remove", "--users", tmp_path / "users.json"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert (ran.returncode, "pip install 'stocktree[serve]'" in ran.stderr) == (2, True)
