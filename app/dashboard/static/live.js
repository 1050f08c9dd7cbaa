// The event stream, and the latest that it has said. It reconnects by itself.

import { call, send } from "./api.js";

const SILENCE = 6000; // Three heartbeats.
const MOST_EVENTS = 30;

export const live = {
  state: "connecting", // Or "live", "offline", or "locked" when a key is needed.
  heard: null,
  readings: new Map(),
  failures: new Map(),
  events: [],
  connections: 0,
  reports: 0,
  scope: "read", // Of the key in use.
  acts: 0, // How many changes this page has made.
};

export const may = (scope) => ["read", "write", "admin"].indexOf(live.scope) >= ["read", "write", "admin"].indexOf(scope);

const listeners = new Set();
let pending = false;

/** Call back now and on every change, at most once a frame, until the signal ends it. */
export function watch(listener, signal) {
  if (signal?.aborted) return;
  listeners.add(listener);
  signal?.addEventListener("abort", () => listeners.delete(listener));
  listener();
}

function changed() {
  if (pending) return;
  pending = true;
  const run = () => {
    pending = false;
    for (const listener of [...listeners]) listener();
  };
  document.hidden ? setTimeout(run) : requestAnimationFrame(run);
}

/** How old a reading's prices are, by this machine's own clock since it arrived. */
export function ageOf(reading) {
  const seconds = reading.age == null ? null : reading.age + (Date.now() - reading.arrived) / 1000;
  return { seconds, stale: seconds > reading.stale_after || reading.stale.length > 0 };
}

/** Make a change through the API, and have what shows it look again. */
export async function act(...request) {
  const answer = await call(...request);
  live.acts++;
  changed();
  return answer;
}

export function remember(events) {
  const byId = new Map([...live.events, ...events].map((event) => [event.id, event]));
  live.events = [...byId.values()].sort((a, b) => b.id - a.id).slice(0, MOST_EVENTS);
  changed();
}

const handlers = {
  reading(reading) {
    live.readings.set(reading.book, { ...reading, arrived: Date.now() });
    live.failures.delete(reading.book);
  },
  failure({ book, detail }) {
    live.failures.set(book, detail);
    live.readings.delete(book);
  },
  status: (event) => remember([event]),
  alert: (event) => remember([event]),
  report: () => live.reports++,
};

let lastId = null;

async function listen() {
  const stop = new AbortController();
  let watchdog = setTimeout(() => stop.abort(), SILENCE);
  try {
    const overview = await (await send("overview", { signal: stop.signal })).json();
    live.scope = (await (await send("caller", { signal: stop.signal })).json()).scope;
    live.readings.clear();
    live.failures = new Map(Object.entries(overview.failures));
    overview.readings.forEach(handlers.reading);
    // EventSource cannot send a key, and does not notice a line that has gone dead.
    const response = await send("stream", { headers: lastId ? { "Last-Event-ID": lastId } : {}, signal: stop.signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    live.connections++;
    for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => stop.abort(), SILENCE);
      const messages = (rest + chunk.value).split("\n\n");
      rest = messages.pop();
      for (const message of messages) {
        const fields = Object.fromEntries(message.split("\n").map((line) => line.split(/: (.*)/s, 2)));
        lastId = fields.id ?? lastId;
        handlers[fields.event]?.(JSON.parse(fields.data));
      }
      Object.assign(live, { state: "live", heard: Date.now() });
      changed();
    }
  } finally {
    clearTimeout(watchdog);
  }
}

export async function connect() {
  setInterval(changed, 1000); // Ages move on with no news.
  for (let wait = 500; live.state !== "locked"; wait = Math.min(2 * wait, 4000)) {
    const error = await listen().catch((error) => error);
    if (live.state === "live") wait = 500;
    live.state = error?.status === 401 ? "locked" : "offline";
    changed();
    await new Promise((resolve) => setTimeout(resolve, wait));
  }
}

/** Keep something up to date: when `stamp()` changes, or on `refresh()`, one run at a time.
 *
 * After a run it rests for `rest` ms, or longer if the run was slow, which spares the service.
 */
export function keepFresh({ stamp, run, failed, rest, signal }) {
  let done, running = false, notBefore = 0;
  async function check() {
    const wanted = stamp();
    if (running || signal.aborted || !wanted || wanted === done || Date.now() < notBefore) return;
    if (live.state !== "live" || (document.hidden && done)) return;
    const started = Date.now();
    [running, done] = [true, wanted];
    try {
      await run();
    } catch (error) {
      if (!signal.aborted) failed(error);
      if (error.status !== 422) [done, notBefore] = [undefined, Date.now() + 3000];
    }
    running = false;
    if (done) notBefore = Date.now() + Math.max(rest, 2 * (Date.now() - started));
    else if (notBefore < Date.now()) check();
  }
  watch(check, signal);
  return function refresh() {
    [done, notBefore] = [undefined, 0];
    check();
  };
}

export const recentEvents = async (book) => remember((await call(`books/${book}/history?points=1`)).events);
