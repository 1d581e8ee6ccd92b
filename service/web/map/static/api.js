// Talking to the server. Addresses are relative, so a proxy may put the map under any path.

const PATIENCE = 15_000;

export async function ask(path, body) {
  const posted = body && { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), PATIENCE);
  try {
    const response = await fetch(path, { ...posted, signal: giveUp.signal });
    if (response.status === 401) location.reload(); // the token has changed; the page will ask for it
    if (!response.ok) throw new Error((await response.text()).trim() || `the server answered ${response.status}`);
    return await response.json();
  } catch (cause) {
    throw new Unreachable(cause.message, { cause });
  } finally {
    clearTimeout(timer);
  }
}

export class Unreachable extends Error {}

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// Calls `work` for ever, one call at a time, and more seldom when it is slow or nobody is looking.
export async function poll(work, onLost) {
  for (;;) {
    const started = performance.now();
    try {
      await work();
      await sleep(document.hidden ? 3000 : Math.min(Math.max(300, 2 * (performance.now() - started)), 2000));
    } catch (error) {
      if (error instanceof Unreachable) onLost(error);
      else reportError(error);
      await sleep(1000);
    }
  }
}
