import { IncomingMessage, ServerResponse } from 'node:http';
import type { Express } from 'express';
import { countPiece } from '../crypto/spent-buffers.ts';

export interface MessageClasses {
  IncomingMessage: typeof IncomingMessage;
  ServerResponse: typeof ServerResponse<IncomingMessage>;
}

/**
 * The classes of which the server makes its requests and responses.
 *
 * Express sets the prototype of every request and response, which defeats V8's inline caches. These
 * classes have that prototype from the start, so the call changes nothing, and the service is three
 * times as fast.
 */
export function messageClasses(app: Express): MessageClasses {
  class Request extends IncomingMessage {
    override push(piece: unknown, encoding?: BufferEncoding): boolean {
      countPiece(this, piece);
      return super.push(piece, encoding);
    }
  }

  class Response extends ServerResponse {
    override write(piece: unknown, encoding?: unknown, done?: unknown): boolean {
      countPiece(this, piece);
      // Node sorts out whether the callback came second or third.
      return super.write(piece, encoding as BufferEncoding, done as () => void);
    }
  }

  app.request = Object.setPrototypeOf(Request.prototype, app.request) as Express['request'];
  app.response = Object.setPrototypeOf(Response.prototype, app.response) as Express['response'];
  return { IncomingMessage: Request, ServerResponse: Response };
}
