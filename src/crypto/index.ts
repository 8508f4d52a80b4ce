export { Cipher } from './Cipher.ts';
export { CryptoError, type CryptoErrorCode } from './errors.ts';
export { generateKey, generateKeyPair, type KeyPair, type KeyPairType } from './generate.ts';
export * from './messages.ts';
export type { DecryptOptions, EncryptOptions, StreamOptions } from './options.ts';
export type { Secret } from './secret.ts';
export * from './streams.ts';
