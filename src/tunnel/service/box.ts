// AES-256-GCM under a random IV, as `iv ‖ ciphertext ‖ tag`, for what the service seals for itself.
import { IV_BYTES, TAG_BYTES } from '../../crypto/gcm.ts';
import { decryptGcm, encryptGcm } from '../../crypto/platform/node.ts';

export function sealBox(key: Uint8Array, plaintext: Uint8Array | string, aad?: Uint8Array): Buffer {
  const { iv, ciphertext, tag } = encryptGcm(key, plaintext, { aad });
  return Buffer.concat([iv, ciphertext, tag]);
}

/** Gives nothing unless `box` was sealed under this key and `aad`. */
export function openBox(key: Uint8Array, box: Uint8Array, aad?: Uint8Array): Buffer | undefined {
  if (box.length < IV_BYTES + TAG_BYTES) return undefined;
  const iv = box.subarray(0, IV_BYTES);
  const ciphertext = box.subarray(IV_BYTES, -TAG_BYTES);
  try {
    return decryptGcm(key, { iv, ciphertext, tag: box.subarray(-TAG_BYTES) }, aad);
  } catch {
    return undefined;
  }
}
