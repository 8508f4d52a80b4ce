import { ClassicCipher } from './classic.ts';
import { invalidArgument } from './errors.ts';
import { isJwe } from './jwe-forms.ts';
import { importJweKey, type Half, type JweKey } from './jwe-keys.ts';
import { openJwe, sealJwe } from './jwe.ts';
import {
  checkOptions,
  iterationCount,
  writesClassic,
  type DecryptOptions,
  type EncryptOptions,
} from './options.ts';
import { fromBytes, fromJson, fromText, toJson, toText } from './plaintext.ts';
import { checkSecret, type CheckedSecret, type Secret } from './secret.ts';

/**
 * Encrypts and decrypts many messages under one secret, faster than the functions of the same
 * names. It imports a key only once. With a password, it derives one key for all the classic
 * envelopes that it writes, and remembers the keys of those that it has read.
 *
 * @example
 * const cipher = new Cipher({ key: generateKey() });
 * const messages = await Promise.all(['one', 'two'].map((text) => cipher.encryptText(text)));
 * for (const message of messages) console.log(await cipher.decryptText(message));
 */
export class Cipher {
  readonly #secret: CheckedSecret;
  readonly #classic: ClassicCipher | undefined;
  readonly #keys: Partial<Record<Half, Promise<JweKey>>> = {};

  constructor(secret: Secret) {
    this.#secret = checkSecret(secret, { allowCbcKey: true });
    if (this.#secret.kind === 'password') this.#classic = new ClassicCipher(this.#secret.bytes);
  }

  /** Encrypts bytes. */
  async encryptBytes(bytes: Uint8Array, options: EncryptOptions = {}): Promise<string> {
    checkOptions(options, 'format', 'iterations');
    const plaintext = fromBytes(bytes);
    if (writesClassic(this.#secret, options) && this.#classic) {
      return this.#classic.encrypt(plaintext);
    }
    const purpose = { ctx: options.context };
    const count = iterationCount(this.#secret, options);
    return sealJwe(plaintext, await this.#key('public'), purpose, count);
  }

  /** Opens a classic envelope or a JWE. */
  async decryptBytes(message: string, options: DecryptOptions = {}): Promise<Uint8Array> {
    checkOptions(options);
    if (typeof message !== 'string') throw invalidArgument('The message must be a string');
    const purpose = { ctx: options.context };
    // A classic envelope is bound to nothing, so it never passes where a context is expected.
    if (this.#classic && purpose.ctx === undefined && !isJwe(message)) {
      return this.#classic.decrypt(message);
    }
    return openJwe(message, await this.#key('private'), purpose);
  }

  /** Encrypts text, as UTF-8. */
  async encryptText(text: string, options?: EncryptOptions): Promise<string> {
    return this.encryptBytes(fromText(text), options);
  }

  /** Opens a message that holds UTF-8 text. */
  async decryptText(message: string, options?: DecryptOptions): Promise<string> {
    return toText(await this.decryptBytes(message, options));
  }

  /** Encrypts the JSON text of a value. */
  async encryptJson(value: unknown, options?: EncryptOptions): Promise<string> {
    return this.encryptBytes(fromJson(value), options);
  }

  /** Opens a message, and parses the JSON in it. */
  async decryptJson(message: string, options?: DecryptOptions): Promise<unknown> {
    return toJson(await this.decryptBytes(message, options));
  }

  #key(half: Half): Promise<JweKey> {
    return (this.#keys[half] ??= importJweKey(this.#secret, half));
  }
}
