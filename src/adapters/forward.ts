// Hands the app a fresh request, as real HTTP. So Node's parser checks it, and Node frames its answer.
import { ClientRequest, type IncomingMessage } from 'node:http';
import { NO_BYTES } from '../tunnel/bytes.ts';
import { MAX_HEAD_BYTES, type HeaderList } from '../tunnel/heads.ts';
import type { Call } from '../tunnel/service/Call.ts';
import { tunnelRefusal } from '../tunnel/service/refusals.ts';
import type { AppAnswer } from '../tunnel/service/Tunnel.ts';
import { errorCode } from '../lib/error-code.ts';
import type { MemorySocket } from './MemorySocket.ts';
import { headerList, piecesOf } from './messages.ts';

const USUALLY_BODILESS = ['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE'];

/** Always said outright. Left to Node, the body of a GET or DELETE would pass for a second request. */
function framing({ request: { method, contentLength }, wholeBody }: Call): HeaderList {
  if (contentLength !== undefined) return [['content-length', String(contentLength)]];
  if (wholeBody?.length !== 0) return [['transfer-encoding', 'chunked']];
  return USUALLY_BODILESS.includes(method) ? [] : [['content-length', '0']];
}

async function sendBody(call: Call, request: ClientRequest, socket: MemorySocket): Promise<void> {
  // By callback, since a request has no more `drain` events once its answer is in.
  const send = (piece: Uint8Array): Promise<void> =>
    new Promise((resolve) => {
      socket.once('close', resolve);
      request.write(piece, () => {
        socket.off('close', resolve);
        resolve();
      });
    });
  // The head goes first, so that the limits which the app sets hold from the first read. It is an
  // empty write, since `flushHeaders` would send Latin-1 as UTF-8.
  for (let piece: Uint8Array | undefined = NO_BYTES; piece; piece = await call.read()) {
    if (socket.writable) await send(piece);
    if (!socket.writable) return;
  }
  request.end();
}

/** An app may answer first and read later, so the connection stays until both are over. */
function streamBody(call: Call, request: ClientRequest, socket: MemorySocket): void {
  socket.isStreaming = true;
  // The call has failed by then, which resets the connection.
  const sent = sendBody(call, request, socket).catch(() => undefined);
  request.once('response', (response) =>
    response.prependOnceListener('end', () => {
      request.shouldKeepAlive = true;
      void sent.then(() => socket.end(() => socket.destroy()));
    }),
  );
}

export function answerOf(response: IncomingMessage): AppAnswer {
  return {
    status: response.statusCode ?? 0,
    statusText: response.statusMessage,
    headers: headerList(response),
    body: response.complete ? ((response.read() as Buffer | null) ?? NO_BYTES) : piecesOf(response),
  };
}

export async function forwardRequest(call: Call, socket: MemorySocket): Promise<AppAnswer> {
  const { method, target: path, headers } = call.request;
  // Not `http.request`, which tracers and mocks replace: this is no outgoing call.
  const request = new ClientRequest({
    method,
    path,
    // The length goes last: once Node has seen it, it spoils a Latin-1 `content-disposition`.
    headers: [...headers, ...framing(call)].flat(),
    maxHeaderSize: MAX_HEAD_BYTES,
    createConnection: () => socket,
  });
  // Beyond its default, Node would drop headers without a word.
  request.maxHeadersCount = 0;
  const answered = new Promise<IncomingMessage>((resolve, reject) => {
    call.onFailure(reject);
    request.on('response', resolve).on('error', (error) => {
      const isTooLarge = errorCode(error) === 'HPE_HEADER_OVERFLOW';
      reject(
        isTooLarge ? tunnelRefusal('AnswerTooLarge', 'its headers have more than 32 KiB') : error,
      );
    });
    // Such as a 101, which no request of ours asks for.
    request.on('close', reject);
  });
  if (call.wholeBody) request.end(call.wholeBody);
  else streamBody(call, request, socket);
  // By now the parser has also read as much of the body as was sent with the head.
  return answerOf(await answered);
}
