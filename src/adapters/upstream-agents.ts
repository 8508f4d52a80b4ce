// The gateway's connections to its backend.
import * as http from 'node:http';
import * as https from 'node:https';
import { isIP, Socket, type TcpNetConnectOpts } from 'node:net';
import { Duplex } from 'node:stream';
import { errorCode } from '../lib/error-code.ts';

/** Below the two seconds after which the least patient servers close an idle connection. */
const POOLED_IDLE_MS = 1000;

type Done = (error?: Error | null) => void;

const despiteHangUp =
  (done: Done): Done =>
  (error) =>
    done(error && /^(EPIPE|ECONNRESET)$/.test(errorCode(error)) ? null : error);

/** A backend may refuse an upload and hang up. Node would fail on the next write, with that refusal unread. */
class UploadSocket extends Socket {
  override _write(piece: unknown, encoding: BufferEncoding, done: Done): void {
    super._write(piece, encoding, despiteHangUp(done));
  }

  override _writev(pieces: { chunk: unknown; encoding: BufferEncoding }[], done: Done): void {
    super._writev?.(pieces, despiteHangUp(done));
  }
}

const connect = (options: unknown): Socket =>
  new UploadSocket().setNoDelay().connect(options as TcpNetConnectOpts);

class UploadAgent extends http.Agent {
  override createConnection = connect;
}

class TlsUploadAgent extends https.Agent {
  override createConnection(options: https.RequestOptions): Duplex | null | undefined {
    const tcp = connect(options);
    // Given a socket itself, TLS would write past its methods.
    const socket = Duplex.from({ readable: tcp, writable: tcp });
    return super.createConnection({ ...options, socket } as https.RequestOptions);
  }
}

export interface UpstreamAgents {
  pooled: http.Agent;
  /** Each of its connections carries one request. */
  single: http.Agent;
}

export function upstreamAgents({ protocol, hostname }: URL): UpstreamAgents {
  const pooling = { keepAlive: true, timeout: POOLED_IDLE_MS };
  if (protocol === 'http:') return { pooled: new http.Agent(pooling), single: new UploadAgent() };
  // The certificate must be the backend's own, whatever `Host` the caller has sent.
  const servername = isIP(hostname) || hostname.startsWith('[') ? '' : hostname;
  return {
    pooled: new https.Agent({ ...pooling, servername }),
    single: new TlsUploadAgent({ servername }),
  };
}
