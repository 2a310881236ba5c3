// A gateway's report without a gateway, which would need BlueZ.

import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { readFile } from "node:fs/promises";

import { freePort } from "./process.js";

// The two forms of postcard's encoding that a report's MAC needs.
const varint = (n) => (n < 128 ? [n] : [(n % 128) + 128, ...varint(Math.floor(n / 128))]);
const string = (text) => [...varint(Buffer.byteLength(text)), ...Buffer.from(text)];

/** Registers a gateway, and reports in its name that it hears `tag` at `rssi` dBm. */
export async function gatewayHears(site, gateway, location, { id: tag }, rssi) {
  const [config, address] = [site.file("toml"), `coap://127.0.0.1:${await freePort()}`];
  await site.run(
    "gateway",
    "add",
    gateway,
    "--address",
    address,
    "--location",
    location,
    "--config",
    config,
  );
  const [key] = (await readFile(config, "utf8")).match(/[0-9a-f]{64}/);

  const at_ms = Date.now();
  const fields = [...string(gateway), ...varint(at_ms), 1, ...varint(tag), rssi & 0xff];
  const hmac = createHmac("sha256", Buffer.from(key, "hex"));
  const mac = hmac.update(Buffer.from([...string("joulegate 1 report"), ...fields])).digest("hex");
  const response = await fetch(`${site.url}/v1/report`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ gateway, at_ms, heard: [{ tag, rssi }], mac: mac.slice(0, 32) }),
  });
  assert.ok(response.ok, await response.text());
}
