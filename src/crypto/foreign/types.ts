/** The secret for another package's format: a password, a raw key, or an RSA key. */
export type ForeignSecret =
  | { password: string | Uint8Array; /** Only for `poly-crypto`. */ salt?: string }
  | { key: Uint8Array }
  | { privateKey: string; passphrase?: string }
  | { publicKey: string };

/**
 * The settings that another package wrote with, where its messages do not record them. Each format
 * takes only its own options.
 */
export interface ForeignOptions {
  algorithm?: string;
  encoding?: 'base64' | 'hex' | 'bin';
  digest?: string;
  iterations?: number;
  securityLevel?: string;
  oaepHash?: 'sha1' | 'sha256';
  saltLength?: number;
  ivLength?: number;
  tagLength?: number;
  aadLength?: number;
  /** The most that a message which names its own count may ask for. The default is 2,000,000. */
  maxIterations?: number;
}

/** One format, with its options settled. A text message is held as its ASCII bytes. */
export interface Codec {
  text: boolean;
  open: (message: Buffer, secret: ForeignSecret) => Promise<Uint8Array>;
  /** Absent for streams, and wherever nothing authenticates the data. */
  seal?: (plaintext: Uint8Array, secret: ForeignSecret) => Promise<Buffer>;
}

export interface Format {
  options?: (keyof ForeignOptions)[];
  codec: (options: ForeignOptions) => Codec;
}
