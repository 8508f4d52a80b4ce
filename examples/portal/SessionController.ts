import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { parseCookie } from 'cookie';
import { BaseController, guard, route, z } from 'sealwire';
import { WebSocketServer, type WebSocket } from 'ws';
import { SIGNED_OUT } from './limits.ts';

const COOKIE = 'portal_session';
const MAX_SESSIONS = 1000;

const sessionIdOf = ({ headers }: IncomingMessage): string =>
  parseCookie(headers.cookie ?? '')[COOKIE] ?? '';

/** An ordinary cookie session, and ordinary WebSockets. Nothing here knows of encryption. */
export class SessionController extends BaseController {
  /** The open sockets of each session. */
  readonly #sessions = new Map<string, Set<WebSocket>>();
  readonly #webSockets = new WebSocketServer({ noServer: true, maxPayload: 1024 });

  readonly signedIn = guard({
    security: { type: 'apiKey', in: 'cookie', name: COOKIE },
    errors: { SignInFirst: [401, 'Sign in first'] },
    handler: ({ req, errors }) => {
      if (!this.#sessions.has(sessionIdOf(req))) throw errors.SignInFirst();
    },
  });

  readonly routes = [
    route({
      method: 'post',
      path: '/api/session',
      summary: 'Signs in',
      body: z.object({ user: z.string().trim().toLowerCase(), password: z.string() }),
      errors: { WrongPassword: [403, 'The user or the password is wrong'] },
      handler: ({ body, req, res, errors }) => {
        if (body.user !== 'demo' || body.password !== 'demo') throw errors.WrongPassword();
        this.#end(sessionIdOf(req));
        const [oldest = ''] = this.#sessions.keys();
        if (this.#sessions.size >= MAX_SESSIONS) this.#end(oldest);
        const id = randomUUID();
        this.#sessions.set(id, new Set());
        // Over https, add `secure`.
        res.cookie(COOKIE, id, { httpOnly: true, sameSite: 'lax' });
      },
    }),
    route({
      method: 'delete',
      path: '/api/session',
      summary: 'Signs out',
      handler: ({ req, res }) => {
        this.#end(sessionIdOf(req));
        res.clearCookie(COOKIE);
      },
    }),
  ];

  readonly upgrade = (req: IncomingMessage, socket: Duplex, head: Buffer): void => {
    this.#webSockets.handleUpgrade(req, socket, head, (peer) => {
      const sockets = this.#sessions.get(sessionIdOf(req));
      peer.on('error', () => peer.terminate()).on('close', () => sockets?.delete(peer));
      if (sockets) sockets.add(peer);
      else peer.close(SIGNED_OUT);
    });
  };

  /** Tells every signed-in page that a record has changed. */
  announce(recordId: number): void {
    for (const sockets of this.#sessions.values())
      for (const peer of sockets) peer.send(String(recordId));
  }

  #end(id: string): void {
    for (const peer of this.#sessions.get(id) ?? []) peer.close(SIGNED_OUT);
    this.#sessions.delete(id);
  }
}
