// What a handshake gives, and how the calls of one client share it.
import { ByteReader } from '../tunnel/bytes.ts';
import {
  newHello,
  SHARE_BYTES,
  TICKET_LIFE_MS,
  type SigningKey,
  type Welcome,
} from '../tunnel/handshake.ts';
import { bytesIn, decodeHead } from '../tunnel/heads.ts';
import { RecordReader } from '../tunnel/records.ts';
import { ClientError } from './ClientError.ts';
import { explainDamage, isTransient, noTunnel } from './failures.ts';
import { Instant } from './Instant.ts';
import { checkSignatures } from './pins.ts';
import { isSealedAnswer, piecesOf, type Post } from './wire.ts';

/** No write may go out with a ticket that expires before its retries are over. */
const TICKET_USE_MS = TICKET_LIFE_MS - 300_000;
/** More than this between the two clocks means that the machine slept, or its time was set. */
const MAX_DRIFT_MS = 5000;
/** A hello that has been under way for longer may hang, so a new call does not wait for it. */
const SHARE_HELLO_MS = 2000;

/** A replay store that a welcome has named. */
export interface KnownStore {
  id: string;
  /** Its age at some time between `askedAt` and `answeredAt`. */
  ageMs: number;
  askedAt: Instant;
  answeredAt: Instant;
  /** When it last gave a sign of life. */
  heardAt: Instant;
}

export class Session {
  readonly key: Uint8Array;
  readonly ticket: Uint8Array;
  readonly store: KnownStore | undefined;
  readonly #welcomedAt: Instant;
  readonly #now: number;

  constructor(key: Uint8Array, welcome: Welcome, askedAt: Instant, answeredAt: Instant) {
    const { store: id, storeAgeMs: ageMs = 0 } = welcome;
    this.key = key;
    this.ticket = bytesIn(welcome.ticket) ?? new Uint8Array();
    this.store = id ? { id, ageMs, askedAt, answeredAt, heardAt: answeredAt } : undefined;
    this.#welcomedAt = answeredAt;
    this.#now = welcome.now;
  }

  get isUsable(): boolean {
    const { atLeast, atMost } = this.#welcomedAt.until();
    return atMost < TICKET_USE_MS && atMost - atLeast < MAX_DRIFT_MS;
  }

  /** The service's time. Only the welcome sets it, so no slow answer can set it back. */
  now(): number {
    return Math.floor(this.#now + this.#welcomedAt.until().monotonic);
  }
}

interface Handshake {
  result: Promise<Session>;
  session?: Session;
  startedAt: Instant;
  /** The signal of the call that began it. */
  signal: AbortSignal | undefined;
}

export class Sessions {
  readonly #root: string;
  readonly #pins: () => Promise<SigningKey[]> | undefined;
  #latest: Handshake | undefined;

  constructor(root: string, pins: () => Promise<SigningKey[]> | undefined) {
    this.#root = root;
    this.#pins = pins;
  }

  /** The session to use now. If there is none, `post` carries the hello. */
  async current(post: Post, signal: AbortSignal | undefined): Promise<Session> {
    signal?.throwIfAborted();
    const latest = this.#latest;
    if (latest?.session?.isUsable) return latest.session;
    if (latest && !latest.session && latest.startedAt.until().atMost < SHARE_HELLO_MS) {
      try {
        return await latest.result;
      } catch (error) {
        if (latest.signal?.aborted) return this.current(post, signal);
        // Otherwise a gateway may have refused the other call's headers.
        if (isTransient(error)) throw error;
      }
    }
    const own: Handshake = { result: this.#shakeHands(post), startedAt: new Instant(), signal };
    this.#latest = own;
    try {
      own.session = await own.result;
      return own.session;
    } catch (error) {
      if (this.#latest === own) this.#latest = undefined;
      throw error;
    }
  }

  /** Has the next call shake hands again, unless a newer handshake has replaced `session`. */
  forget(session = this.#latest?.session): void {
    if (session && this.#latest?.session === session) this.#latest = undefined;
  }

  async #shakeHands(post: Post): Promise<Session> {
    const pins = await this.#pins();
    const { hello, finish } = await newHello();
    const askedAt = new Instant();
    const wire = await post(hello);
    if (!isSealedAnswer(wire)) throw await noTunnel(wire, this.#root);

    const { read, cancel } = piecesOf(wire);
    try {
      const bytes = new ByteReader(read);
      const share = await bytes.take(SHARE_BYTES);
      const answeredAt = new Instant();
      const { sessionKey, welcomeKey, signed } = await finish(share);
      const records = new RecordReader(welcomeKey, bytes);
      const welcome = decodeHead(await records.next())[0] as Welcome;
      await checkSignatures(welcome, signed, pins);
      while (await records.next());
      this.#checkMount(welcome);
      return new Session(sessionKey, welcome, askedAt, answeredAt);
    } catch (error) {
      cancel();
      throw explainDamage(error, wire);
    }
  }

  /** Otherwise a proxy could move a session from one mount path to another. */
  #checkMount({ mount }: Welcome): void {
    if (new URL(this.#root).pathname.replace(/\/$/, '').endsWith(mount)) return;
    throw new ClientError(
      'KeysUnavailable',
      `The tunnel that answered is mounted at ${mount}, so baseUrl must end with that`,
    );
  }
}
