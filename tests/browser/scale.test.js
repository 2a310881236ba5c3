import assert from "node:assert/strict";
import { test } from "node:test";

import { DESKTOP, button, lists, reads, setUp } from "./support/browser.js";

const { site, browser, phone } = setUp();
const KINDS = ["Infusion pump", "Bed", "Wheelchair", "Monitor"];

/** The slowest of some keystrokes, with layout, in milliseconds. It is reported, not judged. */
function slowestKeystroke(box, text) {
  return box.evaluate((input, text) => {
    const times = [...text].map((_, typed) => {
      const start = performance.now();
      input.value = text.slice(0, typed + 1);
      input.dispatchEvent(new Event("input"));
      document.body.getBoundingClientRect();
      return performance.now() - start;
    });
    return Math.round(Math.max(...times));
  }, text);
}

test("10,000 tags are searched on the phone and in the console", async (t) => {
  const tags = Array.from({ length: 10_000 }, (_, n) => [
    `${KINDS[n % 4]} ${n + 1}`,
    `A${String(n + 1).padStart(6, "0")}`,
    `Ward ${n % 50}`,
  ]);
  await site.importTags(tags);

  const page = await phone("Nurse 1");
  const [search, names] = [page.getByRole("searchbox"), page.locator("#tags strong")];
  await reads(page.locator("#count"), "10,000 tags");
  assert.equal(await names.count(), 40);
  assert.deepEqual((await names.allInnerTexts()).slice(0, 4), [
    "Bed 2",
    "Bed 6",
    "Bed 10",
    "Bed 14",
  ]);
  await button(page, "Show more").tap();
  assert.equal(await names.count(), 240);

  await page.context().setOffline(true);
  t.diagnostic(`slowest keystroke, phone: ${await slowestKeystroke(search, "wheelchair 99")} ms`);
  await search.fill("a009999");
  await lists(names, ["Wheelchair 9999"]);
  await search.fill("monitor 44");
  await reads(names.first(), "Monitor 44");
  await search.fill("monitor");
  await reads(page.locator("#count"), "2,500 of 10,000 tags");
  await search.fill("stethoscope");
  await reads(page.locator("#count"), /No tag matches/);

  const desk = await browser.open(await site.consoleLink(), DESKTOP);
  await reads(desk.locator("#fleet-count"), "1–50 of 10,000 tags");
  await button(desk, "Next").click();
  await reads(desk.locator("#fleet-count"), "51–100 of 10,000 tags");
  const box = desk.getByLabel("Search tags");
  t.diagnostic(`slowest keystroke, console: ${await slowestKeystroke(box, "wheelchair 99")} ms`);
  await box.fill("A009999");
  await lists(desk.locator("#fleet-rows button"), ["Wheelchair 9999"]);
  await box.fill("");
  await desk.getByRole("link", { name: "Labels" }).click();
  await reads(desk.locator("#labels-count"), "1–210 of 10,000 labels");
});
