import { isIP } from 'node:net';
import type { Request } from 'express';
import { ipKeyGenerator } from 'express-rate-limit';

const WITH_PORT = /\b(\d{1,3}(?:\.\d{1,3}){3}):\d+|\[([\da-f:.]{2,45})\](?::\d+)?/gi;

/** The client's address by Express's `trust proxy`, always a bare IP. */
export function clientAddress(req: Request): string {
  const peer = req.socket.remoteAddress ?? '';
  const forwarded = req.headers['x-forwarded-for'];
  if (typeof forwarded !== 'string') return peer;
  // Some load balancers add the port, which would give a client a new allowance for each one.
  if (forwarded.includes(':'))
    req.headers['x-forwarded-for'] = forwarded.replace(WITH_PORT, '$1$2');
  const address = req.ip?.split('%', 1)[0] ?? '';
  return isIP(address) ? address : peer;
}

/** Whether Express's `trust proxy` names the peer of this connection. */
export function trustsPeer({ app, socket }: Request): boolean {
  const trusts = app.get('trust proxy fn') as (address: string | undefined, hop: number) => boolean;
  return trusts(socket.remoteAddress, 0);
}

/** `X-Forwarded-Host`, if a trusted proxy sent it. */
export function forwardedHost(req: Request): string | undefined {
  const hosts = req.headers['x-forwarded-host'];
  return typeof hosts === 'string' && trustsPeer(req) ? hosts.split(',', 1)[0]?.trim() : undefined;
}

/** What counts as one client: an IPv4 address, or an IPv6 /56. */
export function clientKey(ip: string): string {
  // A dual-stack socket reports IPv4 peers with this prefix. Trying them as IPv6 is slow.
  const bare = ip.startsWith('::ffff:') && ip.includes('.') ? ip.slice('::ffff:'.length) : ip;
  return bare.includes(':') ? ipKeyGenerator(bare) : bare;
}
