import { ClassicCipher } from './ClassicCipher.ts';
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
 * Many messages under one secret. Keys are imported once. For classic envelopes it derives one key
 * to write with, and remembers by salt those that it has read with.
 */
export class Cipher {
  readonly #secret: CheckedSecret;
  readonly #classic: ClassicCipher | undefined;
  readonly #keys: Partial<Record<Half, Promise<JweKey>>> = {};

  constructor(secret: Secret) {
    this.#secret = checkSecret(secret, { allowCbcKey: true });
    if (this.#secret.kind === 'password') this.#classic = new ClassicCipher(this.#secret.bytes);
  }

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

  async encryptText(text: string, options?: EncryptOptions): Promise<string> {
    return this.encryptBytes(fromText(text), options);
  }

  async decryptText(message: string, options?: DecryptOptions): Promise<string> {
    return toText(await this.decryptBytes(message, options));
  }

  async encryptJson(value: unknown, options?: EncryptOptions): Promise<string> {
    return this.encryptBytes(fromJson(value), options);
  }

  async decryptJson(message: string, options?: DecryptOptions): Promise<unknown> {
    return toJson(await this.decryptBytes(message, options));
  }

  #key(half: Half): Promise<JweKey> {
    return (this.#keys[half] ??= importJweKey(this.#secret, half));
  }
}
