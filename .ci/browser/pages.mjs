// Opens each page that it is given in headless Chromium, and uses it as a reader would.
// It speaks the DevTools protocol over a pipe, so it needs no package and opens no port.
// @ts-check
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const profile = mkdtempSync(join(tmpdir(), "flowkeep-chromium-"));
const flags = [
  ...["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
  ...["--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"],
  `--user-data-dir=${profile}`,
  // Chromium refuses to start as root with its sandbox on.
  ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
];
const browser = spawn(process.env.CHROMIUM ?? "chromium", flags, {
  stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"],
  timeout: 300_000,
});
const commands = /** @type {import("node:stream").Writable} */ (browser.stdio[3]);
const replies = /** @type {import("node:stream").Readable} */ (browser.stdio[4]);

/** @type {Map<number | string, (message: any) => void>} Who awaits which reply or event. */
const waiting = new Map();
/** @type {string[]} Every URL asked for, and every exception, since the page was opened. */
let activity = [];
let unread = "";
replies.setEncoding("utf8").on("data", (/** @type {string} */ chunk) => {
  const texts = (unread + chunk).split("\0");
  unread = texts.pop() ?? "";
  for (const message of texts.map((text) => JSON.parse(text))) {
    if (message.method === "Network.requestWillBeSent") activity.push(message.params.request.url);
    if (message.method === "Runtime.exceptionThrown") activity.push(JSON.stringify(message.params));
    waiting.get(message.id ?? message.method)?.(message);
  }
});

let sent = 0;
/** @type {string | undefined} */
let sessionId;
/** @type {(key: number | string) => Promise<any>} */
const arrival = (key) => new Promise((resolve) => waiting.set(key, resolve));

/** @type {(method: string, params?: object) => Promise<any>} */
async function send(method, params = {}) {
  const reply = arrival(++sent);
  commands.write(JSON.stringify({ id: sent, sessionId, method, params }) + "\0");
  const { result, error } = await reply;
  assert.equal(error, undefined, method);
  return result;
}

/** @type {(expression: string) => Promise<any>} */
async function evaluate(expression) {
  const { result, exceptionDetails } = await send("Runtime.evaluate", { expression, returnByValue: true });
  assert.equal(exceptionDetails, undefined, expression);
  return result.value;
}

/** @type {(key: string) => Promise<void>} */
const press = (key) => send("Input.dispatchKeyEvent", { type: "keyDown", key });

/** @param {string} selector */
async function click(selector) {
  const box = await evaluate(`document.querySelector("${selector}").getBoundingClientRect().toJSON()`);
  for (const type of ["mousePressed", "mouseReleased"]) {
    await send("Input.dispatchMouseEvent", { type, x: box.x + 5, y: box.y + 5, button: "left", clickCount: 1 });
  }
}

/**
 * @typedef {{step: number, steps: number, sync: boolean, drawings: number, flows: number,
 *   region: number, offenders: number}} View
 * @type {() => Promise<View>}
 */
const view = () =>
  evaluate(`(() => {
    const rows = [...document.querySelectorAll("tbody tr")];
    const step = rows.findIndex((row) => row.classList.contains("current"));
    const shown = (selector) => [...document.querySelectorAll("#figures " + selector)]
      .filter((element) => element.checkVisibility({ visibilityProperty: true })).length;
    return { step, steps: rows.length, sync: rows[step].classList.contains("sync"), drawings: shown("svg"),
      flows: shown(".flow"), region: shown(".region"), offenders: shown(".offender") };
  })()`);

/** @type {(colour: string) => number} From 0 for black to 1 for white. */
const lightness = (colour) => (colour.match(/\d+/g) ?? []).slice(0, 3).reduce((sum, part) => sum + +part, 0) / 765;

/** @param {string} file */
async function test(file) {
  const url = pathToFileURL(file).href;
  const loaded = arrival("Page.loadEventFired");
  activity = [];
  await send("Page.navigate", { url });
  await loaded;

  const opening = await view();
  const failing = await evaluate(`document.title.startsWith("violation")`);
  assert.equal(opening.offenders, failing ? 1 : 0, "a failing page opens at its offending node");

  await click("#first");
  let pictured = 0;
  for (let step = 0; step < opening.steps; step++) {
    const now = await view();
    assert.deepEqual([now.step, now.drawings], [step, 1]);
    assert.ok(now.flows > 0, "the graph shows its flows");
    if (now.sync) assert.ok(now.region > 0, "a sync shows its region");
    if (now.sync) pictured = step;
    await (step % 2 ? press("ArrowRight") : click("#next"));
  }
  assert.ok(pictured > 0, "there is a sync to see");
  assert.equal((await view()).step, opening.steps - 1, "the last step is the end");
  await click("#previous");
  await press("ArrowLeft");
  assert.equal((await view()).step, opening.steps - 3);
  await press("Home");
  for (let step = 0; step < pictured; step++) await press("ArrowDown");

  for (const theme of ["light", "dark"]) {
    await send("Emulation.setEmulatedMedia", { features: [{ name: "prefers-color-scheme", value: theme }] });
    const back = lightness(await evaluate(`getComputedStyle(document.body).backgroundColor`));
    const text = lightness(await evaluate(`getComputedStyle(document.querySelector("svg .name")).fill`));
    assert.ok((theme === "light" ? back - text : text - back) > 0.6, `the ${theme} theme is legible`);
    const { data } = await send("Page.captureScreenshot");
    writeFileSync(file.replace(/\.html$/, `-${theme}.png`), data, "base64");
  }
  assert.deepEqual(activity, [url], "the page loads nothing else, and throws nothing");
  console.log(`ok ${file}: ${opening.steps - 1} steps`);
}

await once(browser, "spawn");
const closed = once(browser, "close");
try {
  const { targetId } = await send("Target.createTarget", { url: "about:blank" });
  ({ sessionId } = await send("Target.attachToTarget", { targetId, flatten: true }));
  for (const domain of ["Page", "Network", "Runtime"]) await send(`${domain}.enable`);
  await send("Emulation.setDeviceMetricsOverride", { width: 1280, height: 760, deviceScaleFactor: 1, mobile: false });
  for (const file of process.argv.slice(2)) await test(file);
} finally {
  browser.kill();
  await closed;
  rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
}
