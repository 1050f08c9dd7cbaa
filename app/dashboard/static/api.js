// Calls to the service. Paths are relative, so the page works under any prefix.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const key = {
  get: () => localStorage.getItem("tailwatch-key"),
  set: (value) => localStorage.setItem("tailwatch-key", value),
};

export async function send(path, { body, method = body ? "POST" : "GET", headers = {}, signal } = {}) {
  const options = { method, headers: { ...headers }, signal };
  if (key.get()) options.headers.Authorization = `Bearer ${key.get()}`;
  if (body) {
    options.body = JSON.stringify(body);
    options.headers["Content-Type"] = "application/json";
  }
  const response = await fetch(`v1/${path}`, options).catch(() => {
    throw new Refusal(0, "The service cannot be reached.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  throw new Refusal(response.status, problem.detail);
}

export const call = async (path, body, method) => (await send(path, { body, method })).json();

/** A question at a reading's snapshot, by the version that made the reading. */
export const ask = (reading, route, more) =>
  call(`books/${reading.book}/${route}`, {
    time: reading.time,
    factors: reading.factors,
    version: reading.risk.version,
    deliver: true,
    ...more,
  });
