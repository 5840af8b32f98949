"""The manual's nginx example, with only its name, ports and paths changed."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import ExitStack

import pytest
import requests

from benchmarks.client import Person
from benchmarks.harness import COMMAND, ROOT, clean_environment, eventually
from benchmarks.services import free_port
from webapp.accounts.roles import Role

NGINX = shutil.which("nginx", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
PIECE_BYTES = 8 * 2**20


def write_configuration(folder, *, https_port, http_port, inner_port):
    example = (ROOT / "docs" / "nginx.conf").read_text()
    for theirs, ours in {
        "listen 443": f"listen 127.0.0.1:{https_port}",
        "listen 80": f"listen 127.0.0.1:{http_port}",
        "org:443": f"org:{https_port}",
        "pulsebench.example.org": "localhost",
        "127.0.0.1:8000;": f"127.0.0.1:{inner_port};",
        "/etc/ssl/certs": str(folder),
        "/etc/ssl/private": str(folder),
        "/var/log/nginx": str(folder),
    }.items():
        assert theirs in example
        example = example.replace(theirs, ours)
    (folder / "pulsebench.conf").write_text(example)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}"
        f"http {{ access_log {folder}/other.log; {temporary} include {folder}/pulsebench.conf; }}"
    )
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    request += " -addext subjectAltName=DNS:localhost -keyout pulsebench.key -out pulsebench.pem"
    subprocess.run(["openssl", *request.split()], cwd=folder, check=True, capture_output=True)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def start(require):
    require(NGINX and shutil.which("openssl"), "needs the packages nginx and openssl")

    def started(*command, **options):
        process = stack.enter_context(subprocess.Popen(list(map(str, command)), **options))
        stack.callback(process.terminate)
        return process

    with ExitStack() as stack:
        yield started


def test_the_example_gives_working_links_and_logs_no_secret(start, tmp_path):
    https_port, http_port, inner_port = free_port(), free_port(), free_port()
    url = f"https://localhost:{https_port}"
    write_configuration(tmp_path, https_port=https_port, http_port=http_port, inner_port=inner_port)
    nginx = start(NGINX, "-e", tmp_path / "main.log", "-c", tmp_path / "nginx.conf")
    server = start(
        *(*COMMAND, "serve", "--no-worker", "--port", inner_port, "--data", tmp_path / "data"),
        env=clean_environment({"PULSEBENCH_URL": url}),
        stdout=subprocess.PIPE,
        text=True,
    )
    first_link = next(line.strip() for line in server.stdout if "token=" in line)
    eventually(lambda: nginx.poll() is not None or listens(https_port))
    assert nginx.poll() is None
    owner, guest = Person(url), Person(url)
    for person in (owner, guest):
        person.session.verify = str(tmp_path / "pulsebench.pem")
        person.session.headers["Origin"] = url

    assert first_link.startswith(f"{url}/")
    owner.create_account(first_link)
    owner.session.headers["Referer"] = first_link
    study = owner.create_study("Behind a proxy")

    page = owner.post(f"{study}members/", role=Role.VIEWER.value).text
    invitation = re.search(rf'value="({url}/join/[^"]+)"', page)[1]
    assert "Behind a proxy" in guest.get(invitation).text
    page = owner.post("/accounts/", username="colleague").text
    password_link = re.search(rf'value="({url}/password/[^"]+)"', page)[1]
    assert 'type="password"' in guest.get(password_link).text
    assert guest.session.get(f"{url}/shared/a-secret/chart/").status_code == 404
    assert guest.get(f"http://localhost:{http_port}/sign-in/").url == f"{url}/sign-in/"

    large = tmp_path / "large.dat"
    large.write_bytes(bytes(PIECE_BYTES + 1))
    plan = owner.announce(study, [large])
    owner.send_piece(large, plan["files"][0], plan["piece_bytes"])
    assert plan["files"][0]["received"] == PIECE_BYTES

    server.terminate()
    server.wait()
    with pytest.raises(requests.HTTPError, match="502"):
        guest.get(invitation)
    nginx.terminate()
    nginx.wait()
    logged = "".join(log.read_text() for log in tmp_path.glob("*.log"))
    assert f"POST {study}members/" in logged
    assert '"GET /join/-" 502' in logged
    links = (first_link, invitation, password_link, "/shared/a-secret/")
    secrets = [re.split("[/=]", link.rstrip("/"))[-1] for link in links]
    assert [secret for secret in secrets if secret in logged] == []
