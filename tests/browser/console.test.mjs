// One operator's visit to the console. The tests share a page, and run in order.

import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { chromium } from "playwright-core";

import { Demo, PATIENCE, eventually } from "./demo.mjs";

const MARKUP = `<img src=x onerror="document.title='ran'"><b>Zed</b>`;
const demo = new Demo();
// Whatever the page asked of another origin, and whatever its security policy had to block.
const strays = [];
let browser, page;

before(async () => {
  await demo.start();
  await demo.vendor("billing", "/customers", { name: MARKUP, email: "zed@example.test" });
  browser = await chromium.launch({
    executablePath: process.env.CHROMIUM,
    args: ["--disable-gpu", "--disable-quic"],
  });
  page = await browser.newPage({ baseURL: demo.url });
  page.setDefaultTimeout(PATIENCE);
  page.on("request", (request) => request.url().startsWith(demo.url) || strays.push(request.url()));
  page.on("console", (line) => /Security Policy/.test(line.text()) && strays.push(line.text()));
});

after(async () => {
  await browser?.close();
  await demo.stop();
});

const text = () => page.locator("body").innerText();

async function navigate(act) {
  await Promise.all([page.waitForEvent("load"), act()]);
}

const click = (target) => navigate(() => target.click());

async function submit(field, value) {
  await field.fill(value);
  await navigate(() => field.press("Enter"));
}

const search = (words) => submit(page.getByRole("searchbox"), words);

async function holdersAtVhx() {
  const product = (await demo.vendor("video", "/products/2"))._links.self.href;
  const query = new URLSearchParams({ product, status: "enabled" });
  return (await demo.vendor("video", `/customers?${query}`)).total;
}

test("only the right token signs in, and leads to the page that was asked for", async () => {
  await page.goto("/inbox");
  await submit(page.getByLabel("Admin token"), "a guess");
  assert.match(await text(), /not the admin token/);
  assert.doesNotMatch(await text(), /example\.test/);

  await submit(page.getByLabel("Admin token"), demo.token);
  assert.equal(await page.locator("h1").innerText(), "Inbox");
  assert.equal(await page.evaluate(() => document.cookie), "");
});

test("a search leads to why a customer has access", async () => {
  await search("okafor");
  await click(page.getByRole("link", { name: "Ben Okafor-Hale" }));
  assert.match(await text(), /premium\s+has access\s+Earned by gold at billing/);
  await click(page.getByRole("link", { name: "Ask the vendors now" }));
  assert.match(await text(), /Balance[^]*Licences[^]*\*\*\*\*|Licences[^]*\*\*\*\*[^]*Balance/);
});

test("every page fits a desktop and a phone", async () => {
  const pages = {
    customer: page.url(),
    overview: "/",
    inbox: "/inbox",
    audit: "/audit",
    search: "/customers?q=novak",
  };
  for (const [name, path] of Object.entries(pages)) {
    await page.goto(path);
    for (const width of [360, 1100]) {
      await page.setViewportSize({ width, height: 720 });
      const needed = await page.evaluate(() => document.documentElement.scrollWidth);
      assert.ok(needed <= width, `${name} needs ${needed} pixels of ${width}`);
      for (const colorScheme of process.env.SCREENSHOTS ? ["dark", "light"] : []) {
        await page.emulateMedia({ colorScheme });
        const path = `${process.env.SCREENSHOTS}/${name}-${width}-${colorScheme}.png`;
        await page.screenshot({ path, fullPage: true });
      }
    }
  }
});

test("approving a hold reaches the vendor, singly and as a batch", async () => {
  const holders = await holdersAtVhx();
  await page.goto("/inbox");
  await click(page.getByRole("button", { name: "Approve", exact: true }).first());
  assert.match(await text(), /Approved 1\.[^]*11 held at video/);
  await eventually("one revoke", async () => (await holdersAtVhx()) === holders - 1);

  await page.getByText("Approve all 11").click();
  await click(page.getByRole("button", { name: "Yes, approve 11" }));
  assert.doesNotMatch(await text(), /held at video/);
  await eventually("every revoke", async () => (await holdersAtVhx()) === holders - 12);
});

test("a name that holds markup stays text", async () => {
  await eventually("a poll brings the name", async () => {
    await search("zed@example.test");
    return (await text()).includes(MARKUP);
  });
  await click(page.locator("main tbody a"));
  assert.equal(await page.locator("h1").innerText(), MARKUP);
  assert.equal(await page.locator("main img, h1 b").count(), 0);
  assert.equal(await page.title(), `${MARKUP} · custsync`);
});

test("signing out closes every page, and none reached outside", async () => {
  await click(page.getByRole("button", { name: "Sign out" }));
  assert.equal((await page.goto("/customers?q=ada")).status(), 401);
  assert.deepEqual(strays, []);
});
