import assert from "node:assert/strict";
import { test } from "node:test";

import { Browser, DESKTOP, button, find, reads } from "./support/browser.js";
import { Daemon, freePort } from "./support/process.js";
import { BINARY, HOST } from "./support/site.js";

const alone = process.env.JOULEGATE_DEMO;
const [program, ...command] = alone ? [alone] : [BINARY, "demo"];
const skip = !alone && HOST !== "embedded" && "the demo always runs on the embedded host";

test("the demo's links lead to both protocols and to the console", { skip }, async (t) => {
  const demo = new Daemon(program, [...command, "--port", `${await freePort()}`, "--json"]);
  const browser = new Browser();
  t.after(() => Promise.all([browser.chromium?.close(), demo.stop()]));
  await browser.start();
  const links = await demo.until(() => JSON.parse(demo.lines.join("\n")));
  assert.ok(links.invites.length >= 2);

  const page = await browser.open(links.invites[0].url);
  await button(page, "Enrol this phone").tap();
  await reads(page.locator("#who"), links.invites[0].name);
  await page.locator("#tags a").first().tap();
  await find(page);
  await find(page, "Find through the network");
  await reads(page.locator("#finds-left"), "8");

  const desk = await browser.open(links.console, DESKTOP);
  await reads(desk.locator("#fleet-rows tr").first(), /\d\.\d\d V/);
  await desk.getByRole("link", { name: "Firmware" }).click();
  await button(desk, "Attest Infusion pump 12, asset 004512, Ward 3").click();
  await reads(desk.locator("#refusal"), /knows no build to compare with/);

  await desk.getByRole("link", { name: "Fleet" }).click();
  await desk.getByRole("link", { name: "Import a list" }).click();
  const buffer = Buffer.from("Name,Asset,Location\nHoist,007001,Ward 3\n");
  await desk.getByLabel("Choose a file").setInputFiles({ name: "list.csv", mimeType: "text/csv", buffer });
  await reads(desk.locator("#import-title"), /csv: 1 new/);
  await browser.clear();
});
