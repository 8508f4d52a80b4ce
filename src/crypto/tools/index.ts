export { CryptoError, type CryptoErrorCode } from '../errors.ts';
export {
  constantTimeEqual,
  digest,
  hmac,
  type DigestAlgorithm,
  type DigestEncoding,
} from './digests.ts';
export { hashPassword, verifyPassword } from './passwords.ts';
export { ALPHABETS, randomBytes, randomString, randomUuid } from './random.ts';
