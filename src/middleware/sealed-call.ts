// How the steps of a request tell that it came through the tunnel.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { RequestHandler } from 'express';
import type { Call } from '../tunnel/service/Call.ts';

export interface Arrival {
  call: Call;
  /** The connection that the call came on. */
  outerSocket: Duplex;
  /** Stands for the private keys of the tunnel that admitted it. */
  keys: string;
}

/** By in-memory socket, each of which carries one call. Nothing in a request can forge an entry. */
export const arrivals = new WeakMap<Duplex, Arrival>();

/** The id that the App logs a call under, for an answer that the tunnel gives in its place. */
export const requestIds = new WeakMap<Call, string>();

export const sealedCallOf = (req: IncomingMessage): Call | undefined =>
  arrivals.get(req.socket)?.call;

/** The caller's own connection. An adapter such as serverless-http has none. */
export function connectionOf(req: IncomingMessage): Socket | undefined {
  const socket = arrivals.get(req.socket)?.outerSocket ?? req.socket;
  return socket instanceof Socket ? socket : undefined;
}

/** The status that the caller got, if any. The tunnel may have answered in the App's place. */
export function statusSent(res: ServerResponse): number | undefined {
  if (res.headersSent) return res.statusCode;
  const call = sealedCallOf(res.req);
  return call?.hasCallerLeft ? undefined : call?.failure?.status;
}

/** Comes before the application's own code. Until then, a sealed call can still be told that it never began. */
export const handOver: RequestHandler = (req, _res, next) => {
  if (sealedCallOf(req)?.begin() !== false) next();
};
