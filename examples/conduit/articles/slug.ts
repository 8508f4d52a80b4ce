import { ALPHABETS, randomString } from 'sealwire/tools';

/** The title's words, and a random ending that tells equal titles apart: `green-tea-k3x9q0d7mb`. */
export function slugFor(title: string): string {
  const words = title.toLowerCase().match(/[\p{Letter}\p{Mark}\p{Number}]+/gu) ?? [];
  return [...words, randomString(10, ALPHABETS.slug)].join('-');
}
