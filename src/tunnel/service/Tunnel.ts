// The service's side of the tunnel, on bytes and heads. `exchange` is a request's whole way in.
import { sign, type KeyObject } from 'node:crypto';
import { ApiError, statusError } from '../../abstractions/errors.ts';
import type { ReplayStore, TicketKeyStore } from '../../abstractions/stores.ts';
import { KEY_BYTES } from '../../crypto/gcm.ts';
import { publicRandomBytes } from '../../crypto/platform/node.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { isWrite, REQUEST_ID } from '../../lib/http.ts';
import { Pending } from '../../lib/Pending.ts';
import { ByteReader, NO_BYTES, type Source } from '../bytes.ts';
import {
  answerHello,
  answerKey,
  CALL,
  callPrefix,
  HELLO,
  HELLO_BYTES,
  requestKey,
  SALT_BYTES,
  type SigningKey,
  type Welcome,
} from '../handshake.ts';
import {
  base64url,
  bytesIn,
  decodeHead,
  encodeHead,
  valueOf,
  type RequestHead,
  type Unchecked,
  type Verdict,
} from '../heads.ts';
import { RecordReader, RecordWriter } from '../records.ts';
import { Call } from './Call.ts';
import { CookieJar } from './CookieJar.ts';
import { HelloQueue } from './HelloQueue.ts';
import { innerRequest, type OuterRequest, type Reach } from './inner-request.ts';
import { pathOf } from './paths.ts';
import { tunnelRefusal } from './refusals.ts';
import { isKeepable, Reply, type Answer, type OuterAnswer } from './Reply.ts';
import { Tickets } from './Tickets.ts';
import { MAX_CLOCK_SKEW_MS, WriteOnce, type AdmittedWrite } from './WriteOnce.ts';

export interface TunnelOptions extends Reach {
  privateKeys: readonly KeyObject[];
  replayStore: ReplayStore;
  ticketKeyStore?: TicketKeyStore | undefined;
  plainCookies: readonly string[];
}

export type AppAnswer = Omit<Answer['head'], 'verdict'> & Pick<Answer, 'body'>;

/** One POST or WebSocket to the tunnel, as an adapter presents it. */
export interface Exchange extends OuterRequest, OuterAnswer {
  /** The caller's address, for its share of the limits. */
  sender: string;
  /** The deadline of record 0. */
  headersTimeoutMs: number;
  /** How long the sender of a body may send nothing of it. Default: as long as the app lets it. */
  idleUploadMs?: number;
  /** The refusal for a service that has no time for this call. */
  overload?: ApiError | undefined;
  /** Whether all of the request is here already. */
  hasArrived: boolean;
  read: Source;
  /** Calls `listener` if the caller goes before the answer's end. */
  onLeave: (listener: (hasSentAll: boolean) => void) => void;
  /** Answers in plaintext. */
  refuse: (error: ApiError) => void;
  /** Hands the call to the app. It rejects with a refusal, or with any other error if the app hung up. */
  forward: (call: Call) => Promise<AppAnswer>;
  /** Makes the body of a sealed refusal. */
  explain: (error: ApiError) => AppAnswer;
  /** Hears of a call's answer that the tunnel gives by itself, a kept one too. */
  onOwnAnswer?: (head: Unchecked<RequestHead>, status: number, requestId?: string) => void;
  onHandshake?: () => void;
}

interface Opened {
  records: RecordReader;
  /** The content of record 0. */
  first: Uint8Array | undefined;
  reply: Reply;
}

const CALLER_LEFT = statusError(400, 'The caller has left');

export class Tunnel {
  readonly #options: TunnelOptions;
  readonly #signers: { privateKey: KeyObject; key: SigningKey }[];
  readonly #tickets: Tickets;
  readonly #writeOnce: WriteOnce;
  readonly #hellos = new HelloQueue();
  readonly #exchanges = new Pending();

  constructor(options: TunnelOptions) {
    this.#options = options;
    this.#signers = options.privateKeys.map((privateKey) => {
      const { x = '', y = '' } = privateKey.export({ format: 'jwk' });
      return { privateKey, key: { kty: 'EC', crv: 'P-256', x, y } };
    });
    this.#tickets = new Tickets(options.privateKeys, options.ticketKeyStore);
    this.#writeOnce = new WriteOnce(options.replayStore);
  }

  exchange(outer: Exchange): void {
    this.#exchanges.add(this.#exchange(outer).catch(outer.cut));
  }

  /** Waits for the calls in progress. A write may still be running for a caller who has left. */
  async close(): Promise<void> {
    await this.#exchanges.settled();
    this.#tickets.close();
  }

  async #exchange(outer: Exchange): Promise<void> {
    let opened: Opened;
    try {
      const helloOrCall = await inTime(this.#open(outer), outer);
      if (helloOrCall instanceof Uint8Array) {
        await this.#welcome(helloOrCall, outer);
        return;
      }
      opened = helloOrCall;
    } catch (error) {
      outer.refuse(error instanceof ApiError ? error : tunnelRefusal('DecryptionFailed'));
      return;
    }
    await this.#admit(opened, outer);
  }

  /** Reads a hello, or a call up to the end of record 0. */
  async #open(outer: Exchange): Promise<Uint8Array | Opened> {
    const bytes = new ByteReader(outer.read);
    const [kind = 0, ticketLength = 0] = await bytes.take(2);
    if (kind === HELLO && !outer.isWebSocket) {
      const hello = Buffer.concat([
        Uint8Array.of(kind, ticketLength),
        await bytes.take(HELLO_BYTES - 2),
      ]);
      if (await bytes.isAtEnd()) return hello;
    }
    if (kind !== CALL) throw tunnelRefusal('DecryptionFailed');

    const ticket = await bytes.take(ticketLength);
    const prefix = callPrefix(ticket, await bytes.take(SALT_BYTES));
    const sessionKey = await this.#tickets.open(ticket, outer.mount);
    if (!sessionKey) throw tunnelRefusal('DecryptionFailed');
    // Both keys are derived now, so that an exchange that lasts for days holds no session's key.
    const salt = publicRandomBytes(SALT_BYTES);
    const records = new RecordReader(requestKey(sessionKey, prefix), bytes);
    const reply = new Reply(outer, salt, answerKey(sessionKey, prefix, salt));
    sessionKey.fill(0);
    return { records, first: await records.next(), reply };
  }

  async #welcome(hello: Uint8Array, outer: Exchange): Promise<void> {
    await this.#hellos.turn(outer.sender);
    const { share, sessionKey, welcomeKey, signed } = await answerHello(hello);
    const ticket = await this.#tickets.issue(sessionKey, outer.mount);
    sessionKey.fill(0);
    const history = this.#writeOnce.history();
    const welcome: Welcome = {
      signatures: this.#signers.map(({ privateKey, key }) => ({
        key,
        signature: base64url(
          sign('sha256', signed, { key: privateKey, dsaEncoding: 'ieee-p1363' }),
        ),
      })),
      ticket: base64url(ticket),
      mount: outer.mount,
      now: Date.now(),
      store: history?.id,
      storeAgeMs: history && Math.floor(history.ageMs),
    };
    const reply = await new RecordWriter(welcomeKey).seal(
      encodeHead(welcome) ?? NO_BYTES,
      true,
      share,
    );
    outer.onHandshake?.();
    outer.begin([], reply.length);
    outer.end(reply);
  }

  /** The steps of wiki/protocol.md, "Writes", and then the rules on the rest of the head. */
  async #admit({ records, first, reply }: Opened, outer: Exchange): Promise<void> {
    let head: Unchecked<RequestHead> = {};
    let rest: Uint8Array;
    const answer = (own: Answer): Promise<void> => {
      outer.onOwnAnswer?.(head, own.head.status, valueOf(own.head.headers, REQUEST_ID));
      return reply.send(own);
    };
    const refuse = (verdict: Verdict, error: ApiError): Promise<void> =>
      answer(refusal(outer, verdict, error));

    try {
      [head, rest] = decodeHead(first);
    } catch (error) {
      return refuse('in-doubt', tunnelRefusal('InvalidSealedRequest', (error as Error).message));
    }
    const jarKey = bytesIn(head.jar, KEY_BYTES);
    const path = outer.mount + (typeof head.target === 'string' ? pathOf(head.target) : '');
    reply.jar = jarKey && new CookieJar(jarKey, path, this.#options.plainCookies);

    let write: AdmittedWrite | undefined;
    if (
      outer.isWebSocket ||
      head.upgrade !== undefined ||
      typeof head.method !== 'string' ||
      isWrite(head.method)
    ) {
      const admission = await this.#writeOnce.admit(head, outer.sender);
      if ('error' in admission) return refuse(admission.verdict, admission.error);
      if ('head' in admission) return answer(admission);
      write = admission;
      if (!outer.isWebSocket) reply.admittedWrite = write;
    } else if (
      typeof head.time !== 'number' ||
      Math.abs(Date.now() - head.time) > MAX_CLOCK_SKEW_MS
    ) {
      return refuse('stale', tunnelRefusal('ClockSkew'));
    }

    let call: Call;
    try {
      if (outer.overload) throw outer.overload;
      if (head.jar !== undefined && !jarKey)
        throw tunnelRefusal('InvalidSealedRequest', 'jar must have 32 bytes');
      call = new Call(innerRequest(head, outer, this.#options), records, rest, write);
      const cookies = reply.jar?.unwrap(outer.headers);
      if (cookies) call.request.headers.push(['cookie', cookies]);
      if (!outer.isWebSocket) call.limits.idleMs = outer.idleUploadMs ?? Infinity;
      if (!outer.isWebSocket && call.isWhole) await inTime(call.readWhole(), outer);
    } catch (error) {
      return refuse(
        'not-begun',
        error instanceof ApiError ? error : tunnelRefusal('UploadDamaged'),
      );
    }
    // A WebSocket does not pass the steps that log a request.
    await runCall(call, reply, outer, outer.isWebSocket ? answer : (own) => reply.send(own));
  }
}

/** Holds `reading` to the deadline of record 0, unless there is nothing to wait for. */
function inTime<T>(reading: Promise<T>, { hasArrived, headersTimeoutMs }: Exchange): Promise<T> {
  if (hasArrived) return reading;
  return withDeadline(reading, headersTimeoutMs, () =>
    statusError(408, 'The request was sent too slowly'),
  );
}

function refusal(outer: Exchange, verdict: Verdict, error: ApiError): Answer {
  const { body, ...head } = outer.explain(error);
  return { head: { verdict, ...head }, body };
}

/** Runs an admitted call, and sends its answer. */
async function runCall(
  call: Call,
  reply: Reply,
  outer: Exchange,
  send: (answer: Answer) => Promise<void>,
): Promise<void> {
  let answer: Answer | undefined;
  let keepDeadline: NodeJS.Timeout | undefined;
  // The app is cut off from a caller who has left, unless that caller can come back for the answer.
  const cutOffUnlessKept = (): void => {
    if (!reply.admittedWrite || (answer && !isKeepable(answer))) call.fail(CALLER_LEFT);
    else
      keepDeadline ??= setTimeout(
        () => call.fail(CALLER_LEFT),
        reply.admittedWrite.timeLeftMs(),
      ).unref();
  };
  outer.onLeave((hasSentAll) => {
    call.leave();
    if (hasSentAll) cutOffUnlessKept();
    else call.fail(tunnelRefusal('UploadDamaged'));
  });

  try {
    const { body, ...head } = await outer.forward(call);
    answer = { head: { verdict: call.verdict, ...head }, body };
    if (call.hasCallerLeft) cutOffUnlessKept();
    await send(answer);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    call.fail(error);
    await send(refusal(outer, call.verdict, error));
  } finally {
    clearTimeout(keepDeadline);
  }
}
