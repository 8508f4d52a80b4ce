// Classic envelopes without promises. Each call blocks the thread for a whole key derivation.
import { pbkdf2Sync } from 'node:crypto';
import { randomBytes } from './bytes.ts';
import { CLASSIC_ROUNDS, formatEnvelope, parseEnvelope, SALT_BYTES } from './classic.ts';
import { CryptoError, invalidArgument } from './errors.ts';
import { KEY_BYTES } from './gcm.ts';
import { isJwe } from './jwe-forms.ts';
import { fromBytes, fromJson, fromText, toJson, toText } from './plaintext.ts';
import { decryptGcm, encryptGcm } from './platform/node.ts';
import { checkSecret, type PasswordSecret } from './secret.ts';

/** Anything after the secret is refused: a context must never be dropped in silence. */
type PasswordOnly = [secret: PasswordSecret];

function needsPromises(): CryptoError {
  return new CryptoError(
    'Unsupported',
    'The synchronous forms take only a password and classic envelopes, and no options',
  );
}

function deriveKey([secret, ...options]: PasswordOnly, salt: Uint8Array): Buffer {
  const checked = checkSecret(secret);
  if (checked.kind !== 'password' || options.some(Boolean)) throw needsPromises();
  return pbkdf2Sync(checked.bytes, salt, CLASSIC_ROUNDS, KEY_BYTES, 'sha512');
}

/**
 * Encrypts bytes into a classic envelope. It blocks the thread while it derives the key.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = encryptBytesSync(Uint8Array.of(1, 2, 3), secret);
 */
export function encryptBytesSync(bytes: Uint8Array, ...secret: PasswordOnly): string {
  const plaintext = fromBytes(bytes);
  const salt = randomBytes(SALT_BYTES);
  return formatEnvelope(salt, encryptGcm(deriveKey(secret, salt), plaintext));
}

/**
 * Opens a classic envelope. It blocks the thread while it derives the key.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = encryptBytesSync(Uint8Array.of(1, 2, 3), secret);
 * const bytes = decryptBytesSync(message, secret);
 */
export function decryptBytesSync(message: string, ...secret: PasswordOnly): Uint8Array {
  if (typeof message !== 'string') throw invalidArgument('The message must be a string');
  if (isJwe(message)) throw needsPromises();
  const envelope = parseEnvelope(message);
  return decryptGcm(deriveKey(secret, envelope.salt), envelope);
}

/**
 * Encrypts text, as UTF-8, into a classic envelope. It blocks the thread while it derives the key.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = encryptTextSync('Hello', secret);
 */
export function encryptTextSync(text: string, ...secret: PasswordOnly): string {
  return encryptBytesSync(fromText(text), ...secret);
}

/**
 * Opens a classic envelope that holds UTF-8 text. It blocks the thread while it derives the key.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = encryptTextSync('Hello', secret);
 * const text = decryptTextSync(message, secret);
 */
export function decryptTextSync(message: string, ...secret: PasswordOnly): string {
  return toText(decryptBytesSync(message, ...secret));
}

/**
 * Encrypts the JSON text of a value into a classic envelope. It blocks the thread while it derives
 * the key.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = encryptJsonSync({ card: 4242 }, secret);
 */
export function encryptJsonSync(value: unknown, ...secret: PasswordOnly): string {
  return encryptBytesSync(fromJson(value), ...secret);
}

/**
 * Opens a classic envelope, and parses the JSON in it. It blocks the thread while it derives the
 * key.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = encryptJsonSync({ card: 4242 }, secret);
 * const value = decryptJsonSync(message, secret);
 */
export function decryptJsonSync(message: string, ...secret: PasswordOnly): unknown {
  return toJson(decryptBytesSync(message, ...secret));
}
