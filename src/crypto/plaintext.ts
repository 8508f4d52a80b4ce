// Bytes, text and JSON, to and from the bytes that get encrypted.
import { requireBytes, textToBytes } from './arguments.ts';
import { invalidArgument } from './errors.ts';
import { MAX_PLAINTEXT_BYTES, refuseOversized } from './limits.ts';

/** A copy: the caller may reuse its buffer while the key is still being derived. */
export function fromBytes(bytes: Uint8Array): Uint8Array {
  refuseOversized(requireBytes(bytes, 'The data'), MAX_PLAINTEXT_BYTES);
  return new Uint8Array(bytes);
}

export function fromText(text: string): Uint8Array {
  return textToBytes(text, 'The text');
}

export function toText(bytes: Uint8Array): string {
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    throw invalidArgument('The message opened, but does not hold UTF-8 text: use decryptBytes');
  }
}

// The errors of JSON.stringify and JSON.parse quote the data, so neither is kept as a cause.
export function fromJson(value: unknown): Uint8Array {
  try {
    return fromText(JSON.stringify(value));
  } catch {
    throw invalidArgument('The value has no JSON form: is it undefined, circular or a BigInt?');
  }
}

export function toJson(bytes: Uint8Array): unknown {
  const text = toText(bytes);
  try {
    return JSON.parse(text);
  } catch {
    throw invalidArgument('The message opened, but does not hold JSON: use decryptText');
  }
}
