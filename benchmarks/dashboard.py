"""The dashboard in Chromium: first paint beside a blank page, and a book page under a fast feed.

Takes the minutes to run for, 3 unless given.
"""

import sys
import tempfile
import threading
import time

import numpy as np

from benchmarks.brute_force import draw_snapshot
from benchmarks.harness import print_table
from benchmarks.samples import wide_book
from tailwatch import Client, Store, build, make_book
from tests.browser import chromium
from tests.servers import command

_PAINT = "performance.getEntriesByName('first-contentful-paint')[0]?.startTime"
_FRAMES = """async () => {
  const gaps = [];
  for (let last = performance.now(), end = last + 10000; last < end; ) {
    const now = await new Promise(requestAnimationFrame);
    gaps.push(now - last);
    last = now;
  }
  return gaps;
}"""


def feed(address, book, stop, sent):
    rng = np.random.default_rng(0)
    with Client(address) as client:
        due = time.monotonic()
        while not stop.wait(max((due := due + 0.1) - time.monotonic(), 0)):
            sent.append(
                client.record(
                    book["name"], draw_snapshot(book, 0.001, rng), 1e-7 * (1 + len(sent))
                ).sequence
            )


def first_paint(browser, url, selector):
    page = browser.new_page()
    page.goto(url)
    page.wait_for_selector(selector)
    filled = page.evaluate("performance.now()")
    while (painted := page.evaluate(_PAINT)) is None:
        time.sleep(0.01)
    page.close()
    return painted, filled


def main(minutes):
    book, stop, sent = wide_book(100, 1000), threading.Event(), []
    with tempfile.TemporaryDirectory() as folder, Store(folder) as store:
        build(make_book(book), store)
        with command("serve", "--port", 0, "--store", folder) as service, chromium() as browser:
            blank = np.median(
                [first_paint(browser, f"{service.address}/healthz", "body") for _ in range(5)],
                axis=0,
            )
            ours = np.median(
                [first_paint(browser, service.address, "tr.whole") for _ in range(5)], axis=0
            )
            print_table(
                "Loading",
                ["First paint, ms", "Figures shown, ms", "Paint / a line of text's"],
                [[*ours, ours[0] / blank[0]]],
            )

            feeder = threading.Thread(target=feed, args=(service.address, book, stop, sent))
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            rows = []
            started = time.monotonic()
            tools = page.context.new_cdp_session(page)
            page.goto(f"{service.address}/#/book/{book['name']}")
            feeder.start()
            for part in range(1, 7):
                time.sleep(max(started + 10 * minutes * part - 10 - time.monotonic(), 0))
                gaps = page.evaluate(_FRAMES)
                tools.send("HeapProfiler.collectGarbage")
                heap = tools.send("Runtime.getHeapUsage")["usedSize"]
                nodes = tools.send("Memory.getDOMCounters")["nodes"]
                rows.append(
                    [
                        len(sent),
                        len(sent) / (time.monotonic() - started),
                        len(gaps) / 10,
                        np.quantile(gaps, 0.99),
                        heap / 1e6,
                        nodes,
                    ]
                )
            stop.set()
            feeder.join()
    header = [
        "Ticks",
        "A second",
        "Frames a second",
        "99th percentile frame, ms",
        "Heap, MB",
        "Nodes",
    ]
    print_table("1,000 positions on 100 factors", header, rows)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 3)
