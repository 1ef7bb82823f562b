"""Who can reach `kappanb app`, which each test starts for itself on the loopback."""

import contextlib
import html
import os
import re
import subprocess
import sys
import urllib.parse
import urllib.request
from http.client import HTTPConnection
from pathlib import Path

from tests.helpers import until
from tests.widgets.browser import free_port


@contextlib.contextmanager
def app(folder, *arguments):
    """Yields the address that it prints, and all that it has printed by then."""
    browser = folder / "browser"
    browser.write_text('#!/bin/sh\necho "$1" > opening && mv opening opened\n')
    browser.chmod(0o700)
    # With a port of its own, it never meets a server that someone has at Voilà's default.
    (folder / "voila.json").write_text(f'{{"Voila": {{"port": {free_port()}}}}}')
    variables = {name: value for name, value in os.environ.items() if "JUPYTER_TOKEN" not in name}
    variables |= {"BROWSER": str(browser), "JUPYTER_CONFIG_DIR": str(folder)}
    command = [sys.executable, "-m", "kappanb.cli", "app", *arguments]
    with open(log := folder / "log", "w") as output:
        server = subprocess.Popen(command, cwd=folder, env=variables, stdout=output, stderr=output)
    try:
        address = re.compile(r"running at:\n(http://127\.0\.0\.1:\S+)\n")
        until(lambda: address.search(log.read_text()) or server.poll() is not None)
        assert server.poll() is None, log.read_text()
        yield address.search(log.read_text())[1], log.read_text()
    finally:
        server.terminate()
        server.wait()


def status(address, query=None):
    """Of a request about a kernel that does not exist: 404 once it is let in, and else 403."""
    parts = urllib.parse.urlsplit(address)
    with contextlib.closing(HTTPConnection(parts.netloc, timeout=90)) as connection:
        connection.request("GET", f"/api/kernels/0-0-0-0-0?{query or parts.query}")
        return connection.getresponse().status


def opened(folder):
    """Where the page that the browser was given leads."""
    until((folder / "opened").exists)
    given = (folder / "opened").read_text().strip()
    assert "token" not in given
    page = Path(urllib.request.url2pathname(urllib.parse.urlsplit(given).path))
    assert not page.parent.stat().st_mode & 0o077
    return html.unescape(re.search(r'url=([^"]+)"', page.read_text())[1])


def test_it_wants_the_token_that_it_prints_and_opens(tmp_path):
    with app(tmp_path) as (address, said):
        assert status(address.partition("?")[0]) == status(address, "token=wrong") == 403
        assert status(address) == 404
        assert opened(tmp_path) == address
    assert "no login" not in said


def test_with_a_port_the_address_stays_bare_and_a_notice_says_so(tmp_path):
    with app(tmp_path, f"--port={free_port()}") as (address, said):
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", address)
        assert status(address) == 404
        assert opened(tmp_path) == address
    assert re.search("no login.*--token", said)


def test_with_a_port_a_token_can_be_asked_for(tmp_path):
    with app(tmp_path, f"--port={free_port()}", "--token", "--no-browser") as (address, said):
        assert (status(address.partition("?")[0]), status(address)) == (403, 404)
    assert "no login" not in said
