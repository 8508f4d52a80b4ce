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
  /** Stands for the keys of the tunnel that admitted it, and the outer headers that this trusts. */
  identity: string;
}

/**
 * On an in-memory socket, each of which carries one call. Nothing in a request can forge it. Not a
 * WeakMap, whose values outlive V8's quick collections, and with them each whole request.
 */
const ARRIVAL = Symbol('sealwire.arrival');
type Carrying = Duplex & { [ARRIVAL]?: Arrival };

export function noteArrival(socket: Carrying, arrival: Arrival): void {
  socket[ARRIVAL] = arrival;
}

export const arrivalOf = ({ socket }: { socket: Carrying }): Arrival | undefined => socket[ARRIVAL];

export const sealedCallOf = (req: IncomingMessage): Call | undefined => arrivalOf(req)?.call;

/** The caller's own connection. An adapter such as serverless-http has none. */
export function connectionOf(req: IncomingMessage): Socket | undefined {
  const socket = arrivalOf(req)?.outerSocket ?? req.socket;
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
