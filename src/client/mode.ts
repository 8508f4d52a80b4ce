import type { Upload } from './Upload.ts';

/** A request as its caller meant it, before any encryption. */
export interface PlainRequest {
  url: URL;
  method: string;
  headers: Headers;
  body: Uint8Array | Upload | undefined;
  signal: AbortSignal | null | undefined;
  /** How often it may be sent again. */
  retries: number;
  /** Sends with the caller's other options, such as `signal` and `credentials`. */
  send: (url: string, wire: RequestInit) => Promise<Response>;
}

/** A way to encrypt: `SealedClient` or `ClassicClient`. It gives the decrypted answer. */
export interface Mode {
  exchange(request: PlainRequest): Promise<Response>;
}
