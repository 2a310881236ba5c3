// A requester written from docs/protocol.md alone: enrols with an invite, and prints one ticket.
// usage: node requester.js INVITE_URL TAG_ID

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import crypto from "node:crypto";
import process from "node:process";

// The signed encoding.
const join = (...parts) => Buffer.concat(parts.flat());
const byte = (value) => Buffer.from([Number(value)]);
const varint = (n) => (n < 128 ? byte(n) : join(byte((n % 128) + 128), varint(Math.floor(n / 128))));
const bytes = (buffer) => join(varint(buffer.length), buffer);
const text = (string) => bytes(Buffer.from(string));
const hex = (digits) => bytes(Buffer.from(digits, "hex"));
const list = (items, each) => join(varint(items.length), items.map(each));
const optional = (value, each) => (value === null ? byte(0) : join(byte(1), each(value)));

const sha256 = (data) => crypto.createHash("sha256").update(data).digest();
const random = (length) => crypto.randomBytes(length).toString("hex");
const sign = (key, message) => crypto.sign(null, message, key).toString("hex");
const publicHex = (key) => Buffer.from(key.export({ format: "jwk" }).x, "base64url").toString("hex");
const certificate = (digits) => new crypto.X509Certificate(Buffer.from(digits, "hex"));
const keyFromSeed = (seed) =>
  crypto.createPrivateKey({
    key: join(Buffer.from("302e020100300506032b657004220420", "hex"), seed),
    format: "der",
    type: "pkcs8",
  });

const [url, fragment] = process.argv[2].split("/#invite=");
const tag = Number(process.argv[3]);
const fields = Buffer.from(fragment, "base64url");
const [secret, site, name] = [fields.subarray(0, 16), fields.subarray(16, 48), fields.subarray(48).toString()];

async function post(path, body) {
  const response = await globalThis.fetch(url + path, { method: "POST", body: JSON.stringify(body) });
  const answer = await response.json();
  assert.equal(response.status, 200, JSON.stringify(answer));
  return answer;
}

// Enrolment.
const own = keyFromSeed(crypto.randomBytes(32));
const key = publicHex(own);
const inviteKey = keyFromSeed(sha256(join(text("joulegate 1 invite"), bytes(secret))));
const claim = (purpose) => join(text(`joulegate 1 ${purpose}`), bytes(site), text(name), hex(key));
const credentials = await post("/v1/enroll", {
  message: { name, key, voucher: sign(inviteKey, claim("voucher")) },
  signature: sign(own, claim("enroll")),
});
assert.deepEqual(sha256(Buffer.from(credentials.ca, "hex")), site);

// (a) and (b).
const hello = { name, key, n1: random(16), send_certificate: true };
const a = join(text(name), hex(key), hex(hello.n1), byte(true));
const { message: challenge, signature } = await post("/v1/hello", hello);
const edge = certificate(challenge.chain[0]);
assert(edge.verify(certificate(credentials.ca).publicKey));
assert(edge.keyUsage.includes("1.2.840.113556.1.8000.2554.27433.51807.18970.40166.1"));
assert.equal(publicHex(edge.publicKey), challenge.edge);
const check = (label, transcript, digits) =>
  assert(crypto.verify(null, join(text(label), transcript), edge.publicKey, Buffer.from(digits, "hex")), label);
const b = join(hex(challenge.edge), hex(challenge.n2), byte(challenge.send_certificate), list(challenge.chain, hex));
check("joulegate 1 b", join(bytes(site), a, b), signature);

// (c) and (d).
const r = crypto.randomBytes(4);
const hashKey = join(r, Buffer.alloc(12));
hashKey.writeUInt32BE(tag, 4);
const iv = Buffer.from("joulegate hash 1");
const block = crypto.createCipheriv("aes-128-ecb", hashKey, null).update(iv);
const h = Buffer.from(block.subarray(0, 6).map((value, index) => value ^ iv[index])).toString("hex");
const [n3, chain] = [random(16), challenge.send_certificate ? credentials.chain : []];
const c = join(a, hex(challenge.n2), hex(n3), varint(0), varint(tag), byte(1), hex(h), optional(null), list(chain, hex));
const response = await post("/v1/request", {
  message: { hello, n2: challenge.n2, n3, ask: { ticket: { tag, service: 1, h } }, witness: null, chain },
  signature: sign(own, join(text("joulegate 1 ticket c"), bytes(site), a, b, c)),
});
const grant = response.message.granted;
const d = join(varint(1), varint(grant.counter), hex(grant.mac), optional(grant.catch_up, hex), hex(grant.witness));
check("joulegate 1 ticket d", join(bytes(site), a, b, c, d), response.signature);

// (e).
const counter = (grant.counter % 65536).toString(16).padStart(4, "0");
process.stdout.write(`${r.toString("hex")}01${counter}${grant.mac}\n`);
