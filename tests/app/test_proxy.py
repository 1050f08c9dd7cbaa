"""The pages behind a real nginx, under a sub-path, set up as the manual says."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tailwatch import Client
from tests.browser import CHROMIUM, chromium
from tests.databases import free_port
from tests.stores import publish

NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
pytestmark = [
    pytest.mark.skipif(not (CHROMIUM and NGINX), reason="it needs Chromium and nginx"),
    pytest.mark.sqlite_only,
]


def test_the_dashboard_and_the_api_s_page_work_under_a_prefix(store, serve, tmp_path):
    publish(store)
    manual = (Path(__file__).parents[2] / "docs/production.md").read_text()
    location = re.search(r"```nginx\n(.*?)```", manual, re.DOTALL)[1]
    location, port = location.replace("8000", str(serve(store).base_url.port)), free_port()
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; "
        f"{folders} server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )
    address = f"http://127.0.0.1:{port}/tailwatch"
    with subprocess.Popen([NGINX, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            with Client(address, retries=6) as client, chromium() as browser:
                assert client.books() == {"test": 1}
                page = browser.new_page()
                page.goto(f"{address}/#/book/test/risk")
                expect(page.locator(".main-svg").first).to_be_visible(timeout=30_000)
                client.record("test", {"A": 60}, 0.01)
                expect(page).to_have_title(re.compile("dangerous"), timeout=20_000)

                page.goto(f"{address}/docs")
                page.locator('[data-path="/healthz"]').click()
                page.get_by_role("button", name="Try it out").click()
                with page.expect_response(f"{address}/healthz") as answered:
                    page.get_by_role("button", name="Execute").click()
                assert answered.value.ok
        finally:
            nginx.kill()
