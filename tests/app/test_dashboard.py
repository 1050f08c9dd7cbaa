import csv
import re
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tailwatch import Client, Store, build, make_book
from tests.books import book, desk_book
from tests.browser import CHROMIUM, chromium
from tests.servers import running
from tests.stores import reported_days

pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium is on the PATH, or at $CHROMIUM"),
    pytest.mark.sqlite_only,
]
expect.set_options(timeout=20_000)

HOSTILE = "<script>alert(1)</script><b>x"
CALM, CRASH = {"A": 100, "B": 50, "C": 20}, {"A": 85, "B": 50, "C": 20}


def amount(cell):
    return float(re.sub("[^0-9.-]", "", cell.text_content().replace("\N{MINUS SIGN}", "-")))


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
    data = desk_book(
        name="desk", currency="USD", limit={"loss": 14000}, ahead=["1d"], replay={"scenarios": 4096}
    )
    data["positions"][0] |= {"id": HOSTILE, "desk": HOSTILE}
    data["positions"][3]["desk"] = "vol/rich"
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
    loss = client.record("desk", CRASH, 0.01).risk.current_loss
    expect(whole.first).to_contain_text(re.compile(rf"desk.*Dangerous.\${loss:,.0f}.* s old"))
    expect(page.locator("tr.desk", has=page.get_by_label("vol/rich"))).to_contain_text("rich")
    expect(page).to_have_title(re.compile("dangerous"))
    client.record("desk", {"A": 86}, 0.02)
    expect(whole.first).to_contain_text("2 stale")


def test_a_book_s_charts_are_drawn_and_names_stay_text(page, client):
    client.record("desk", CALM, 0.01)
    page.goto(f"{client.url}/#/book/desk")
    client.record("desk", CRASH, 0.02)
    expect(page.locator(".js-plotly-plot")).to_have_count(3)
    expect(page.locator(".bars span", has_text=HOSTILE)).to_have_count(1)
    crash = client.stress("desk", fill="feed", shocks=["crash"]).shocks[0].change.current_loss
    expect(page.get_by_role("row", name="crash")).to_contain_text(f"${crash:,.0f}")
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
    expect(row).to_contain_text(f"${(answer.before.cvar - answer.after.cvar) / 1000:.3g}K")
    rounded = [amount(cell) for cell in row.locator("td").all()[:2]]
    assert rounded == pytest.approx(
        [answer.before.cvar, answer.after.cvar], abs=answer.before.std_error.cvar
    )
    assert rounded[0] % 10 == 0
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


def test_positions_are_sorted_filtered_and_exported(page, client):
    client.record("desk", CRASH, 0.01)
    marked = client.positions("desk", fill="feed")
    page.goto(f"{client.url}/#/book/desk/positions?group=none")
    rows = page.locator(".positions tbody tr:not(.gap) th")
    page.get_by_role("button", name="P&L").click()
    expect(rows).to_have_text([row.id for row in sorted(marked.positions, key=lambda r: -r.pnl)])
    expect(page.get_by_role("row", name="Total")).to_contain_text(
        re.compile(rf"{-marked.total.pnl:,.0f}.*100.0%")
    )
    expect(page.locator(".legendtext")).to_have_text(["Today", "Each option at its expiry"])

    page.get_by_label("Filter").fill("script")
    expect(rows).to_have_text([HOSTILE])
    with page.expect_download() as download:
        page.get_by_role("button", name="Export").click()
    (row,) = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert (row["id"], float(row["pnl"])) == (HOSTILE, marked.positions[0].pnl)


def test_ten_thousand_positions_put_only_a_screenful_in_the_page(page, client):
    def many(route):
        answer = route.fetch().json()
        first = answer["positions"][1]
        route.fulfill(json=answer | {"positions": [first | {"id": f"p{i}"} for i in range(10_000)]})

    page.route("**/v1/books/desk/positions", many)
    page.goto(f"{client.url}/#/book/desk/positions")
    expect(page.get_by_text("10,000 of 10,000")).to_be_visible()
    page.get_by_role("region", name="Positions").evaluate("list => list.scrollTo(0, 1e9)")
    expect(page.get_by_role("rowheader", name="p9999")).to_be_in_viewport()
    assert page.locator(".positions tr").count() < 60


def test_a_trader_books_acknowledges_strikes_and_changes_a_limit(page, client):
    client.record("calm", {"A": 100}, 0.01)
    page.goto(f"{client.url}/#/book/calm/what-if")
    page.get_by_label("Position", exact=True).fill("A-stock")
    page.get_by_label("Quantity").fill("-0.25")
    page.get_by_role("button", name="Book these trades").click()
    page.get_by_label("Sell 0.25 A-stock at").fill("99.5")
    page.get_by_role("button", name="Book", exact=True).click()
    expect(page.get_by_text("Booked 1 fill")).to_be_visible()
    assert [(each.quantity, each.price) for each in client.fills("calm")] == [(-0.25, 99.5)]
    page.get_by_role("link", name="Positions").click()
    expect(page.get_by_role("row", name="Sell 0.25")).to_contain_text("99.5")

    wrong = client.record("calm", {"A": 10}, 0.02).sequence
    page.get_by_role("link", name="Controls").click()
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_label("Note").fill(HOSTILE)
    page.keyboard.press("Enter")
    expect(page.get_by_text(f": {HOSTILE}")).to_be_visible()
    page.get_by_label(f"Strike out tick {wrong}").click()
    page.get_by_role("dialog").get_by_role("button", name="Strike out").click()
    expect(page.locator("s")).to_have_text("A 10")
    assert (client.reading("calm").factors, client.incidents("calm")) == ({"A": 100}, [])

    page.get_by_label("Change the limits of").click()
    page.get_by_label("Chance allowed").fill("200")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("must be less than 1")
    page.get_by_label("Chance allowed").fill("7")
    page.keyboard.press("Enter")
    expect(page.get_by_role("row", name="Whole book")).to_contain_text("7%")
    assert client.limits("calm").limit.probability == 0.07
    page.complaints = [each for each in page.complaints if "422" not in each]


def test_a_key_that_only_reads_is_offered_no_action(page, store):
    build(make_book(book()), store)
    secret = store.keys.create("wall")[1]
    with running(store) as address:
        page.goto(f"{address}/#/book/test/controls")
        page.get_by_label("API key").fill(secret)
        page.keyboard.press("Enter")
        expect(page.get_by_text("the admin scope")).to_be_visible()
        expect(page.locator("main button")).to_have_count(0)
        page.goto("about:blank")
    page.complaints = [each for each in page.complaints if "401" not in each]


def test_days_mark_exceptions(page, store):
    reported_days(store)
    with running(store) as address:
        page.goto(f"{address}/#/book/test/days")
        expect(page.locator("tr.dangerous")).to_contain_text("2020-01-03")
        expect(page.locator(".tile").first).to_contain_text("1 in 2 reported days")
        expect(page.locator(".js-plotly-plot")).to_have_count(2)
        page.goto("about:blank")


_CLIPPED = """() => [...document.querySelectorAll("main td, main b, main input")].filter((each) =>
  each.offsetParent && (each.getBoundingClientRect().right > innerWidth
    || each.scrollWidth > each.clientWidth + 1 && each.clientWidth))
  .map((each) => each.outerHTML)"""


@pytest.mark.parametrize(("width", "theme"), [(1400, "light"), (375, "dark")])
def test_every_view_fits_and_has_no_serious_barrier(page, client, width, theme):
    client.record("desk", CRASH, 0.01)
    report = client.make_report(books=["desk"]).id
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=theme)
    views = [
        f"book/desk/{view}"
        for view in ("positions", "risk", "days", "what-if", "controls", "models")
    ]
    for path in [*(f"#/{view}" for view in ("", "reports", *views)), f"v1/reports/{report}/html"]:
        page.goto(f"{client.url}/{path}")
        expect(page.locator("main table, main p.soft").filter(visible=True).first).to_be_visible()
        expect(page.get_by_text("Loading…").filter(visible=True)).to_have_count(0)
        found = Axe().run(page).response["violations"]
        assert [
            (path, each["id"]) for each in found if each["impact"] in ("serious", "critical")
        ] == []
        assert path.endswith("html") or page.evaluate(_CLIPPED) == []
