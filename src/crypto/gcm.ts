export const KEY_BYTES = 32;
export const IV_BYTES = 12;
export const TAG_BYTES = 16;

/** What AES-GCM makes of a plaintext. */
export interface GcmMessage {
  iv: Uint8Array;
  ciphertext: Uint8Array;
  tag: Uint8Array;
}
