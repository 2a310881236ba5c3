// A hospital's size and mess: 2,000 tags in 30 wards, whose names repeat.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";

import { DESKTOP, agree, button, find, lists, reads, row, scan, setUp } from "./support/browser.js";
import { gatewayHears } from "./support/gateway.js";

const KINDS = ["Infusion pump", "Syringe driver", "Wheelchair", "Bed", "X-ray plate", "Battery", "Hoist"];
const asset = (n) => String(n + 1000).padStart(6, "0");
// One in eleven has a number in its name too, which a search must not take for its ward's.
const name = (n) => KINDS[n % 7] + (n % 11 ? "" : ` ${n % 4}`);
const REGISTER = Array.from({ length: 2000 }, (_, n) => [name(n), asset(n), `Ward ${(n % 30) + 1}`]);

const { site, browser, phone, operator } = setUp([], (site) => site.importTags(REGISTER));

function upload(input, rows) {
  const buffer = Buffer.from(rows.map((cells) => cells.join(";")).join("\r\n"));
  return input.setInputFiles({ name: "list.csv", mimeType: "text/csv", buffer });
}

/** The rows as an .xlsx that openpyxl wrote, with each asset number a number shown as six digits. */
function workbook(rows) {
  const script = `
import json, sys, openpyxl
book = openpyxl.Workbook()
for row in json.load(sys.stdin):
    book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
for cell in book.active["B"]:
    cell.number_format = "000000"
book.save(sys.argv[1])`;
  const file = site.file("xlsx");
  execFileSync("python3", ["-c", script, file], { input: JSON.stringify(rows) });
  return file;
}

/** The rows as an .ods that odfpy wrote. */
function openDocument(rows) {
  const script = `
import json, sys
from odf import opendocument, table, text
book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="List")
book.spreadsheet.addElement(sheet)
for cells in json.load(sys.stdin):
    sheet.addElement(row := table.TableRow())
    for words in cells:
        row.addElement(cell := table.TableCell(valuetype="string"))
        cell.addElement(text.P(text=words))
book.save(sys.argv[1])`;
  const file = site.file("ods");
  execFileSync("python3", ["-c", script, file], { input: JSON.stringify(rows) });
  return file;
}

test("a search gives the right equipment and nothing else", async () => {
  const page = await phone("Nurse 1");
  const [search, places] = [page.getByRole("searchbox"), page.locator("#tags small")];
  const shown = async () => (await places.allInnerTexts()).toSorted();
  const those = (kind, ward) =>
    REGISTER.filter(([name, , place]) => name.startsWith(kind) && place === `Ward ${ward}`)
      .map(([, asset, place]) => `${place} · ${asset}`)
      .toSorted();
  assert.ok(REGISTER.some(([name, , ward]) => name === "Infusion pump 3" && ward !== "Ward 3"));

  const searches = {
    "infusion pump ward 3": those("Infusion", 3),
    "WARD 3 inf": those("Infusion", 3),
    "infusion pumps in ward 3": those("Infusion", 3),
    "infusoin pump ward 3": those("Infusion", 3),
    "batteries ward 30": those("Battery", 30),
    "siringe ward12": those("Syringe", 12),
    "wheel chair ward 2": those("Wheelchair", 2),
    "xray ward 1": those("X-ray", 1),
    "001417": ["Ward 28 · 001417"],
    1417: ["Ward 28 · 001417"],
    "hoist ward 31": [],
    "004417": [],
  };
  for (const [typed, expected] of Object.entries(searches)) {
    await search.fill(typed);
    assert.deepEqual(await shown(), expected, typed);
  }
  await search.fill("hiost ward 4");
  await reads(page.locator("#count"), /^No exact match/);
  await search.fill("bed");
  await reads(page.locator("#tags strong").first(), "Bed");
});

test("the ward and the recent finds outlast a reload", async () => {
  const tag = await site.addTag("Bladder scanner", { asset: "900", location: "Ward 9" });
  const page = await phone("Nurse 2");
  await page.getByLabel("Ward", { exact: true }).selectOption("Ward 3");
  await reads(page.locator("#count"), "67 of 2,001 tags");
  await page.getByRole("searchbox").fill("bladder");
  await reads(page.locator("#count"), "None in Ward 3. Elsewhere: 1 tag");
  await page.getByRole("link", { name: "Bladder scanner" }).tap();
  await find(page);
  await tag.served([1]);
  await reads(page.locator("#finds-left"), "9");

  await page.goto(site.url);
  await reads(page.locator("#count"), "67 of 2,001 tags");
  await lists(page.locator("#recent strong"), ["Bladder scanner"]);
});

test("an import shows what it would do, and does it only when told", async () => {
  const desk = await operator("Import a list");
  const [file, title] = [desk.getByLabel("Choose a file"), desk.locator("#import-title")];
  const header = ["Description", "Asset No.", "Department", "Supplier"];
  const rows = REGISTER.slice(1).map((cells) => [...cells, "Acme"]);
  rows[0][2] = "Theatres";
  rows.push(["Infusion pump", "009001", "Ward 3", "Acme"]);

  const fetched = () => performance.getEntriesByType("resource").map(({ name }) => name);
  assert.doesNotMatch((await desk.evaluate(fetched)).join(), /lists/);
  await upload(file, [["Thing"], ["Cot"]]);
  await reads(desk.locator("#refusal"), /No row is a header.*under Column of names/i);
  await desk.getByLabel("Column of names").fill("Thing");
  await desk.keyboard.press("Tab");
  await reads(title, /csv: 1 new/);

  const twin = ["Cot", "001002", "Ward 3", "Acme"];
  await file.setInputFiles(openDocument([header, rows[1], twin, ["", "009002", "Ward 3", "Acme"]]));
  await reads(title, /ods has 1 bad row/);
  await reads(desk.locator("#import-parts"), /Warnings.*001002 is also that of/s);
  assert.equal(await desk.locator("#import-preview button:visible").count(), 0);

  await file.setInputFiles(workbook([header, ...rows]));
  await reads(title, /xlsx: 1 new, 1 changed, 1,998 unchanged$/);
  const parts = desk.locator("#import-parts");
  await reads(parts, /"Ward 2" to "Theatres".*009001.*Ignored columns.*Supplier.*left alone.*001000/s);
  assert.equal((await site.tag("asset:001001")).location, "Ward 2");

  await button(desk, "Add 1 and change 1").click();
  await reads(desk.locator("#outcome"), "1 tag added, 1 changed.");
  assert.equal((await site.tag("asset:001001")).location, "Theatres");
  assert.equal((await site.tag("asset:009001")).name, "Infusion pump");
});

test("a staff list becomes a sheet of invites, and a mistaken name is mended", async () => {
  await site.invite("Left last year");
  await site.admin("requester-revoke", { name: "Left last year" });
  const staff = Array.from({ length: 60 }, (_, n) => ["Ward 3", `${n + 1}`, "Porter"]);
  const desk = await operator("People", { ...DESKTOP, deviceScaleFactor: 2 });
  const extra = [
    ["Ward 4", "1", "PORTER"],
    ["Ward 4", "last year", "left"],
  ];
  await upload(desk.getByLabel("Invite a staff list"), [["Ward", "Surname", "First name"], ...staff, ...extra]);
  await reads(desk.locator("#question-text"), /revoked: 1 name.*repeated: 1 name/);
  await agree(desk, "Invite");
  await reads(desk.locator("#staff-title"), "60 invites to print");
  const pdf = await desk.pdf({ preferCSSPageSize: true });
  assert.equal(pdf.toString("latin1").match(/\/Type \/Page\b/g).length, 6);

  const code = desk.getByRole("img", { name: "QR code of the invite for Porter 2", exact: true });
  const page = await browser.open(await scan(code));
  await button(page, "Enrol this phone").tap();
  await reads(page.locator("#count"), /\d tags$/);
  await button(desk, "Discard the sheet").click();
  assert.equal(await desk.locator("#slips li").count(), 0);

  const dialog = desk.locator("#person");
  await button(desk, "Porter 2").click();
  await dialog.getByLabel("Name").fill("Night porter");
  await button(dialog, "Save").click();
  await reads(row(desk, "People", "Night porter"), /Enrolled/);
  await page.locator("#tags a").first().tap();
  await reads(page.locator("#finds-left"), "10");

  await upload(desk.getByLabel("Invite a staff list"), [["Name"], ["Porter 2"], ["Porter 61"]]);
  await agree(desk, "Invite");
  await reads(desk.locator("#outcome"), "Left out, as renamed since: Porter 2.");
  await reads(desk.locator("#staff-title"), "1 invite to print");

  await button(desk, "Porter 3").click();
  await button(dialog, "Delete").click();
  await agree(desk, "Delete");
  await button(desk, "Porter 3").waitFor({ state: "detached" });
});

test("a named operator's change is on record, and a viewer can only read", async () => {
  const owner = await operator("Operators");
  const add = async (name, access) => {
    await owner.getByLabel("Operator's name").fill(name);
    await owner.locator("#operator-access").selectOption(access);
    await button(owner, "Add operator").click();
    await reads(owner.locator("#access-title"), `Console link for ${name}`);
    const link = await owner.locator("#access-link").inputValue();
    await button(owner, "Done").click();
    return browser.open(link, DESKTOP);
  };
  const manager = await add("Equipment desk", "Read and change");
  await manager.getByLabel("Search tags").fill("001417");
  await manager.locator("#fleet-rows button").click();
  await button(manager, "Retire").click();
  await agree(manager, "Retire");
  await reads(manager.locator("#fleet-count"), "0 tags");

  const viewer = await add("Auditor", "Only read");
  await reads(viewer.locator("#operator"), "Auditor, viewer");
  await viewer.locator("#fleet-rows button").first().click();
  await lists(viewer.locator("#editor button:visible"), ["Label", "History", "Cancel"]);
  await viewer.locator("#retire").dispatchEvent("click");
  await agree(viewer, "Retire");
  await reads(viewer.locator("#editor-note"), /read/);
  await button(viewer, "Cancel").click();
  await viewer.getByRole("link", { name: "Changes" }).click();
  await viewer.getByLabel("Search changes").fill("equipment desk retired");
  await reads(viewer.locator("#changes-count"), "1 change");

  await button(owner, "Remove operator Auditor").click();
  await agree(owner, "Remove");
  await reads(owner.locator("#operators-count"), "1 named operator");
  await viewer.reload();
  await reads(viewer.locator("#sign-in-note"), /does not accept that token/);
});

// This one moves the edge's clock, so it comes last.
test("two days on, a lost tag's last place is known and an unused invite has expired", async () => {
  const lost = await site.tag("asset:001500");
  await gatewayHears(site, "Basement", "Loading bay", lost, -70);
  await site.admin("requester-invite", { name: "Locum", hours: 1 });
  await site.skip(48 * 3600);

  const prepare = (page) => page.clock.setFixedTime(Date.now() + 49 * 3600_000);
  const page = await phone("Nurse 3", undefined, { prepare });
  await page.getByRole("searchbox").fill("001500");
  await reads(page.locator("#tags .place"), "Heard near Loading bay, 2 days ago");
  await page.locator("#tags a").tap();
  await reads(page.locator("#heard"), /Loading bay\s+2 days ago/);

  const desk = await operator();
  await desk.getByLabel("Show", { exact: true }).selectOption("Not heard for a day");
  await desk.getByLabel("Order", { exact: true }).selectOption("Longest unheard first");
  await reads(desk.locator("#fleet-rows tr").first(), /001500.*Loading bay\s+2 days ago/s);
  await desk.getByRole("link", { name: "People" }).click();
  await desk.getByLabel("Search people").fill("expired");
  await lists(desk.locator("#people-rows th"), ["Locum"]);
});

test("a ward that the register spells in several ways is one ward", async () => {
  const spellings = ["Bay 07", "bay 7", "Bay 07", "Réanimation 2", "REANIMATION 02", "Re\u0301animation 2"];
  await site.importTags(spellings.map((place, n) => ["Ventilator", `00800${n}`, place]));
  const page = await phone("Nurse 3");
  const ward = page.getByLabel("Ward", { exact: true });
  for (const spelling of [/bay/i, /animation/i]) {
    const offered = ward.locator("option").filter({ hasText: spelling });
    await ward.selectOption(await offered.innerText());
    await reads(page.locator("#count"), /^3 of /);
  }
});
