import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tailwatch import Client, Store, build, make_book
from tests.books import book, desk_book
from tests.browser import CHROMIUM, chromium
from tests.servers import running

pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on the PATH, or at $CHROMIUM"),
    pytest.mark.sqlite_only,
]
expect.set_options(timeout=20_000)

HOSTILE = "<script>alert(1)</script><b>x"
CALM, CRASH = {"A": 100, "B": 50, "C": 20}, {"A": 85, "B": 50, "C": 20}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Afterwards: nothing was logged, run from a name, or asked of another host."""
    page = browser.new_page(locale="en-US", viewport={"width": 1400, "height": 900})
    page.complaints, hosts = [], set()
    page.on("console", lambda message: page.complaints.append(message.text))
    page.on("pageerror", lambda error: page.complaints.append(str(error)))
    page.on("dialog", lambda dialog: page.complaints.append(dialog.message))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    complaints = list(page.complaints)
    page.close()
    assert complaints == []
    assert hosts <= {"127.0.0.1", None}


@pytest.fixture(scope="module")
def service(tmp_path_factory, serve):
    data = desk_book(name="desk", currency="USD", limit={"loss": 14000}, replay={"scenarios": 4096})
    data["positions"][0] |= {"id": HOSTILE, "desk": HOSTILE}
    store = Store(tmp_path_factory.mktemp("store"))
    build(make_book(data | {"methods": ["replay", "logistic"], "paths": 1000}), store)
    build(make_book(book(name="calm", limit={"loss": 12})), store)
    with Client(str(serve(store).base_url)) as client:
        yield client


@pytest.fixture
def client(service):
    service.restart_feed("desk")
    return service


def test_the_overview_follows_the_feed_worst_first(page, client):
    page.goto(client.url)
    whole = page.locator("tr.whole")
    expect(whole).to_contain_text(["calm", "desk"])
    expect(whole.last).to_contain_text("time 0, no feed")
    var = client.record("desk", CRASH, 0.01).risk.var
    expect(whole.first).to_contain_text(re.compile(rf"desk.*Dangerous.*\${var:,.0f}.* s old"))
    expect(page).to_have_title(re.compile("dangerous"))
    client.record("desk", {"A": 86}, 0.02)
    expect(whole.first).to_contain_text("2 stale")


def test_a_book_s_charts_are_drawn_and_names_stay_text(page, client):
    client.record("desk", CALM, 0.01)
    page.goto(f"{client.url}/#/book/desk")
    client.record("desk", CRASH, 0.02)
    expect(page.locator(".js-plotly-plot")).to_have_count(5)
    expect(page.locator(".ytick", has_text="<script>alert(1)")).to_have_count(1)
    page.get_by_label("Factor").select_option("C")
    page.get_by_role("button", name="Switch between").click()
    page.reload()
    expect(page.get_by_label("Factor")).to_have_value("C")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    page.get_by_role("link", name=HOSTILE).press("Enter")
    expect(page.locator(".chip[aria-current]")).to_contain_text(HOSTILE)
    page.get_by_role("link", name="Models").click()
    expect(page.get_by_role("row", name="logistic").first).to_contain_text("Passed")
    expect(page.locator(".js-plotly-plot")).to_have_count(3)


def test_the_ticket_shows_what_the_api_says(page, client):
    page.goto(f"{client.url}/#/book/desk/what-if")
    page.get_by_label("Position", exact=True).fill(HOSTILE)
    page.get_by_label("Quantity").fill("-200")
    trades = [{"position": HOSTILE, "quantity": -200}]
    row = page.get_by_role("row", name="CVaR 99%")
    answer = client.what_if("desk", time=0, factors=CALM, trades=trades)
    expect(row).to_contain_text(f"${answer.before.cvar:,.0f}${answer.after.cvar:,.0f}")
    page.get_by_label("Move A").fill("-1")
    expect(page.get_by_role("columnheader", name="With the moves")).to_be_visible()
    expect(page).to_have_url(re.compile("moves="))
    shown = row.text_content()
    page.reload()
    expect(row).to_have_text(shown)
    page.get_by_role("button", name="Find").click()
    expect(page.get_by_role("status")).to_contain_text("least CVaR")
    page.get_by_text("A stock or option that").click()
    page.get_by_label("Kind").select_option("European put")
    page.get_by_role("spinbutton", name="Strike").fill("95")
    page.get_by_label("Expiry").fill("0.3")
    page.get_by_role("button", name="Add", exact=True).click()
    page.keyboard.type("2")
    expect(page.get_by_text("Buy 2 A 0.3 95 put")).to_be_visible()


def test_reports_are_made_and_listed(page, client):
    page.goto(f"{client.url}/#/reports")
    page.get_by_role("button", name="Report on").click()
    page.goto(f"{client.url}/{page.get_by_role('link', name='Open').get_attribute('href')}")
    expect(page.get_by_role("heading", name="Risk report")).to_be_visible()


def test_the_api_s_description_needs_no_other_host(page, client):
    page.goto(f"{client.url}/docs")
    expect(page.get_by_text("/v1/books/{book}/what-if")).to_be_visible()


def test_an_empty_store_a_lost_service_and_a_silent_feed(page, store):
    with running(store) as address:
        page.goto(address)
        expect(page.get_by_text("tailwatch init")).to_be_visible()
        build(make_book(book(stale_after=1, limit={"loss": 15})), store)
        expect(page.locator("tr.whole")).to_contain_text("Safe")
    expect(page.get_by_role("alert")).to_contain_text("Disconnected")
    with running(store, port=urlsplit(address).port), Client(address) as client:
        client.record("test", {"A": 80}, 0.01)
        expect(page.locator("tr.whole")).to_contain_text(re.compile("Dangerous.*Stale"))
        expect(page.get_by_role("alert")).to_be_hidden()
        page.goto("about:blank")
    page.complaints = [each for each in page.complaints if "net::ERR_" not in each]


def test_a_key_is_asked_for_and_used(page, store):
    build(make_book(book()), store)
    secret = store.keys.create("wall", "write")[1]
    with running(store) as address:
        page.goto(f"{address}/#/reports")
        page.get_by_label("API key").fill(secret)
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Report on").click()
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert "exceedance_probability" in download.value.path().read_text()
        with page.expect_popup() as opened:
            page.get_by_role("link", name="Open").click()
        expect(opened.value.get_by_role("heading", name="Risk report")).to_be_visible()
        page.goto("about:blank")
    page.complaints = [each for each in page.complaints if "401" not in each]
