// Booking a ticket's trades as fills.
import { confirm, field } from "../confirm.js";
import { h } from "../dom.js";
import { plain, when } from "../format.js";
import { act } from "../live.js";

const LIVE_DAYS = 4; // A feed whose time is older than this is a replay, and its fills take that time.

/** `done` is the what-if's account of each of `trades`. Trying again books nothing twice. */
export function bookTrades(reading, desk, trades, done, booked) {
  const ticket = crypto.getRandomValues(new Uint32Array(2)).join("");
  const isLive = reading.timestamp && Date.now() - new Date(reading.timestamp) < LIVE_DAYS * 86_400e3;
  const time = isLive ? undefined : reading.time;
  const price = (each, index) =>
    field(`${each.quantity > 0 ? "Buy" : "Sell"} ${plain(Math.abs(each.quantity), 8)} ${each.position} at`, { name: index, type: "number", step: "any", required: true, value: trades[index].price ?? Number(each.price.toPrecision(6)) });
  const content = [h("p", `Give the prices that they were done at. They are booked ${isLive ? "as of now" : `at the feed's time, ${when(reading)}`}${desk == null ? "" : `, to ${desk}`}.`), done.map(price)];
  confirm("Book these trades", content, "Book", async (prices) => {
    const fills = trades.map(({ position, quantity }, index) => ({ id: `ticket-${ticket}-${index + 1}`, time, position, quantity, price: Number(prices[index]), desk }));
    booked((await act(`books/${reading.book}/fills/batch`, { fills })).fills);
  });
}
