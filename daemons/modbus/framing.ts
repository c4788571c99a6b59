/**
 * Sends one Modbus request over a link, and finds its reply. Both are RTU frames (unit, function, data,
 * CRC), which is what modbus-serial writes and reads whatever the transport.
 */
import { Buffer } from "node:buffer";
import crc16 from "modbus-serial/utils/crc16.js";
import { type Link, type LinkIO, LinkTimeoutError } from "yaqherd/driver";
import { countdown, orNothing, type Timing } from "../common/polling.ts";

export type Transact = (request: Buffer) => Promise<Buffer>;

/** Bytes came, but no reply was among them. */
export class GarbledReply extends Error {}

const EXCEPTION = 0x80;
const EXCEPTION_LENGTH = 5;
const TCP_HEADER_LENGTH = 6;
const LONGEST_BODY = 254;
/** Room for an echo, a reply and as much noise again. */
const MAX_KEPT_BYTES = 1024;

/** It keeps counting across connections, since a gateway may deliver an old reply on a new one. */
let transactionId = Math.floor(Math.random() * 2 ** 16);

function hex(bytes: Uint8Array): string {
  const shown = Array.from(bytes.subarray(0, 16), (byte) => byte.toString(16).padStart(2, "0"));
  return shown.join(" ") + (bytes.length > shown.length ? " …" : "");
}

function silence(timeout: number, advice: string): LinkTimeoutError {
  return new LinkTimeoutError(`no reply within ${timeout} s; check ${advice}`);
}

export function tcpTransactor(
  link: Link,
  timeout: number,
  isShared: boolean,
  timing: Timing,
): Transact {
  const transact = async (io: LinkIO, request: Buffer): Promise<Buffer> => {
    const id = transactionId = (transactionId + 1) % 2 ** 16;
    const header = Buffer.alloc(TCP_HEADER_LENGTH);
    header.writeUInt16BE(id, 0);
    header.writeUInt16BE(request.length - 2, 4);
    await io.write(Buffer.concat([header, request.subarray(0, -2)]));

    const left = countdown(timing, timeout);
    const timedOut = (): Error => silence(timeout, "the unit, and that this is Modbus TCP");
    const take = (count: number): Promise<Buffer> =>
      io.readBytes(count, { timeout: Math.max(left(), 0.001) }).then(
        (bytes) => Buffer.from(bytes),
        (error) => {
          throw error instanceof LinkTimeoutError ? timedOut() : error;
        },
      );
    for (let isFirst = true; isFirst || left() > 0; isFirst = false) {
      const head = await take(TCP_HEADER_LENGTH);
      const length = head.readUInt16BE(4);
      if (head.readUInt16BE(2) !== 0 || length < 3 || length > LONGEST_BODY) {
        throw new Error(
          `the reply (${hex(head)}) is not Modbus TCP; ` +
            'for RTU through a device server, give serial_port = "socket://HOST:PORT"',
        );
      }
      const body = await take(length);
      if (head.readUInt16BE(0) !== id) continue;
      const reply = Buffer.concat([body, Buffer.alloc(2)]);
      reply.writeUInt16LE(crc16(body), length);
      return reply;
    }
    throw timedOut();
  };
  // An exchange discards input, perhaps half of a stale reply. A shared link reconnects instead.
  return (request) =>
    isShared ? link.exchange((io) => transact(io, request)) : transact(link, request);
}

export function rtuTransactor(
  link: Link,
  timeout: number,
  baudRate: number,
  timing: Timing,
): Transact {
  // The specification parts frames by 3.5 characters of 11 bits, and by no less than 1.75 ms.
  const pause = Math.max(3.5 * 11 / baudRate, 0.00175);
  return (request) =>
    link.exchange(async (io) => {
      await io.write(request);
      const transfer = (request.length + replyLength(request)) * 11 / baudRate;
      const reply = await readRtuReply(io, request, countdown(timing, timeout + transfer));
      if (!reply) throw silence(timeout, "unit_id, baud_rate, parity and the wiring");
      await timing.sleep(pause);
      return reply;
    });
}

async function readRtuReply(
  io: LinkIO,
  request: Buffer,
  left: () => number,
): Promise<Buffer | undefined> {
  let input = Buffer.alloc(0);
  while (true) {
    const bytes = await orNothing(io.read({ timeout: left() }));
    if (bytes) input = Buffer.concat([input, bytes]).subarray(-MAX_KEPT_BYTES);
    const isOver = !bytes || left() === 0;
    // Some RS-485 adapters echo the request, and an echo or its start can have a valid CRC too.
    const echo = input.indexOf(request);
    const rest = echo < 0 ? input : input.subarray(echo + request.length);
    const replies = repliesIn(rest, request);
    if (replies.length > 1) throw new GarbledReply("two replies came; do two units share an id?");
    const mayBeEcho = echo < 0 && replies[0] && request.indexOf(replies[0]) === 0;
    if (replies[0] && (isOver || !mayBeEcho)) return replies[0];
    if (!isOver) continue;
    if (rest.length === 0) return undefined;
    throw new GarbledReply(`garbled reply (${hex(rest)}); check baud_rate, parity and the wiring`);
  }
}

/** The length of the reply to a read. Only reads are sent over RTU. */
function replyLength(request: Buffer): number {
  const count = request.readUInt16BE(4);
  return 5 + (request[1] <= 2 ? Math.ceil(count / 8) : 2 * count);
}

/** Passes over noise, and over frames from other units or for other requests. */
function repliesIn(input: Buffer, request: Buffer): Buffer[] {
  const [unit, code] = request;
  const replies: Buffer[] = [];
  for (let at = 0; at < input.length; at++) {
    if (input[at] !== unit || (input[at + 1] & ~EXCEPTION) !== code) continue;
    const isException = input[at + 1] !== code;
    const length = isException ? EXCEPTION_LENGTH : replyLength(request);
    const frame = input.subarray(at, at + length);
    if (frame.length < length || !isException && frame[2] !== length - 5) continue;
    if (crc16(frame) !== 0) continue;
    replies.push(frame);
    at += length - 1;
  }
  return replies;
}
