// An HBS for one cell, written from docs/protocol.md. It plays sparse and dense runs under every
// feedback, with or without keys. It leaves out fading, `--search central` and the features.
//
//   npm install && node hbs.js RECORD/external/hbs3.json

import { randomInt } from "node:crypto";
import { readFileSync } from "node:fs";
import { decode, encode } from "@msgpack/msgpack";
import { Push, Subscriber } from "zeromq";

const [REFUSE, HELLO, WELCOME, PING, RENEW, STOP, BYE] = [0, 1, 2, 3, 4, 5, 6];
const [PRICE, REPORT, PEAK_QUERY, PEAK, COMMIT, CONFIRM] = [9, 11, 12, 13, 14, 15];
const [TRANSMIT, HEARD, VOID] = [19, 20, 21];
const [SETTLED, PINNED] = [1, 2];

const settings = JSON.parse(readFileSync(process.argv[2], "utf8"));
const own = (key) => settings.knowledge[key][0];
const gain = own("gain_to_mbs");
const cap = gain * (own("max_power") ?? Infinity);
const link = 2 ** 31 + settings.seat * 2 ** 18 + randomInt(2 ** 18);
const now = () => performance.now() / 1000;

let run = settings.run;
let terms = null; // The fields of the Welcome.
let [bought, quote, heard, power] = [0, 0, 0, 0];
let latest = { round: 0, phase: 0, answer: null };
let onHeard = null;
let requests = Promise.resolve();

// The two sockets to a hub, and our lease with it.
class Hub {
  constructor(role, onMessage) {
    const [host, down, up] = settings.addresses[role];
    const [curvePublicKey, curveSecretKey] = settings.keys ?? [];
    const keys = { curvePublicKey, curveSecretKey, curveServerKey: settings.hub_keys[role] };
    const options = { linger: 1000, ipv6: host.includes(":"), ...(settings.keys ? keys : {}) };
    const at = (port) => `tcp://${host.includes(":") ? `[${host}]` : host}:${port}`;
    this.down = new Subscriber(options);
    this.up = new Push({ ...options, sendTimeout: 0 });
    this.down.subscribe(Buffer.from([0x96, 0]));
    this.down.subscribe(Buffer.from([0x96, ...encode(link)]));
    this.down.connect(at(down));
    this.up.connect(at(up));
    this.serial = 0;
    this.startOver();
    this.listen(onMessage);
  }

  startOver() {
    Object.assign(this, { known: false, expires: 0, due: 0, sent: new Map() });
  }

  send(kind, round, ...fields) {
    this.up.send(encode([link, 1, kind, run, round, fields])).catch(() => {});
  }

  async listen(onMessage) {
    for await (const [frame] of this.down) {
      const [, , kind, theirRun, round, fields] = decode(frame);
      if (kind === REFUSE) fail(`refused: ${fields[0]}`);
      if (kind === WELCOME && !run) run = theirRun;
      if (theirRun !== run) continue;
      if (kind === RENEW && this.sent.has(fields[0])) {
        const sent = this.sent.get(fields[0]);
        Object.assign(this, { known: true, since: fields[1] });
        Object.assign(this, { expires: sent + terms.lease, due: sent + terms.lease / 3 });
      } else onMessage(kind, round, fields);
    }
  }

  keepLease() {
    if (now() < this.due) return;
    this.sent.set(++this.serial, now());
    if (this.known) this.send(PING, 0, this.serial, onHeard ? onHeard.slot : 0);
    else this.send(HELLO, 0, this.serial, settings.cells);
    this.due = now() + (this.known ? terms.lease / 20 : 0.5);
  }

  close() {
    this.down.close();
    this.up.close();
  }
}

function demand() {
  const floor = (gain * (own("noise") + heard)) / own("direct_gain");
  const weight = terms.pricing === "uniform" ? own("utility") : Math.sqrt(own("utility") * floor);
  return { floor, weight };
}

// Works out the quote at a price, and gives its flags.
function quoteAt(price) {
  const { floor, weight } = demand();
  quote = Math.min(Math.max(weight / price - floor, 0), cap);
  const settled = !terms.dense || Math.abs(quote - bought) <= terms.precision * quote;
  return SETTLED * settled + PINNED * (quote === 0 || quote === cap);
}

// Causes that much interference for one slot, and gives the flags of all the cells.
async function transmit(amount, phase, slot, flags) {
  [bought, power] = [amount, amount / gain];
  if (!oracle) return flags;
  const powers = Buffer.alloc(8);
  powers.writeDoubleLE(power);
  oracle.send(TRANSMIT, latest.round, phase, slot, powers, flags);
  const reply = await new Promise((resolve) => (onHeard = { resolve, slot }));
  onHeard = null;
  if (!reply) throw new Error("abandoned");
  heard = Buffer.from(reply[2]).readDoubleLE();
  return reply[3];
}

async function answer(kind, phase, [first, block]) {
  if (kind === PEAK_QUERY) {
    const { floor, weight } = demand();
    return [PEAK, first || quote > 0 ? weight / (floor + cap) : Infinity];
  }
  if (kind === COMMIT) {
    await transmit(first ? quote : Math.min(bought, quote), phase, 1, SETTLED);
    return [CONFIRM, first];
  }
  if (block) fail("this example does not play fading");
  let flags = quoteAt(first);
  for (let slot = 1; terms.feedback !== "quoted"; slot++) {
    flags = await transmit(quote, phase, slot, terms.dense && slot === 1 ? 0 : flags);
    if (flags & SETTLED || slot === 2000) break;
    flags = quoteAt(first);
  }
  return terms.feedback === "measured" ? null : [REPORT, quote, flags];
}

async function takeUp(kind, round, fields) {
  while (mbs.known && !mbs.expires) await new Promise((resolve) => setTimeout(resolve, 5));
  const phase = kind === PRICE ? 1 : kind === PEAK_QUERY ? 2 : 3 + fields[0];
  const order = round - latest.round || phase - latest.phase;
  if (order < 0 || !mbs.expires || round < mbs.since) return;
  if (order > 0) {
    latest = { round, phase, answer: null };
    latest.answer = await answer(kind, phase, fields).catch(() => null);
  }
  if (latest.answer) mbs.send(latest.answer[0], round, ...latest.answer.slice(1));
}

function fromMbs(kind, round, fields) {
  if (kind === WELCOME && !mbs.known) {
    const [, pricing, feedback, lease, precision, hasOracle, dense] = fields;
    terms = { pricing, feedback, lease, precision, dense };
    Object.assign(mbs, { known: true, due: 0 });
    if (hasOracle) oracle ??= new Hub("oracle", fromOracle);
  } else if (kind === STOP) stop(fields[0], round);
  else if ([PRICE, PEAK_QUERY, COMMIT].includes(kind)) {
    requests = requests.then(() => takeUp(kind, round, fields));
  } else if (kind > BYE) fail(`this example does not answer messages of kind ${kind}`);
}

function fromOracle(kind, round, fields) {
  if (round === latest.round && (kind === HEARD || kind === VOID)) {
    onHeard?.resolve(kind === HEARD ? fields : null);
  }
}

function keepLeases() {
  if ([mbs, oracle].some((hub) => hub?.expires && now() >= hub.expires)) {
    [bought, quote, heard, power] = [0, 0, 0, 0]; // Fall silent, and join again.
    onHeard?.resolve(null);
    [mbs, oracle].forEach((hub) => hub?.startOver());
  }
  if (mbs.expires) aloneSince = now();
  if (now() > aloneSince + settings.patience) fail("the MBS does not answer");
  oracle?.keepLease();
  if (!mbs.known || !oracle || oracle.expires) mbs.keepLease();
}

function stop(status, round) {
  clearInterval(timer);
  console.log(JSON.stringify({ status, power }));
  for (const hub of [mbs, oracle].filter(Boolean)) {
    hub.send(BYE, round);
    setTimeout(() => hub.close(), 100);
  }
}

function fail(reason) {
  console.error(reason);
  process.exit(3);
}

const mbs = new Hub("mbs", fromMbs);
let oracle = null;
let aloneSince = now();
const timer = setInterval(keepLeases, 10);
