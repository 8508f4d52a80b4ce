// The client's side of a forward-secret channel: a key goes out with the hello, and a ticket comes back.
import { decodeBase64, encodeBase64, importGcmKey } from '../crypto/platform/index.ts';
import type { Greeting } from '../exchange/protocol.ts';
import type { Channel } from './channel.ts';
import { ClientError } from './ClientError.ts';

export interface KeyExchange {
  /** What the hello carries. */
  offer: { key: string };
  /** The channel that replaces `ordinary`, on which the hello with this `jti` was sent. */
  finish(ordinary: Channel, jti: string, greeting: Greeting): Promise<Channel>;
}

export async function startKeyExchange(): Promise<KeyExchange> {
  // Imported only here, so that a page which does not ask for forward secrecy loads none of its code.
  const { offerKey } = await import('../exchange/forward-secrecy/key-exchange.ts');
  const offered = await offerKey();
  return {
    offer: { key: encodeBase64(offered.publicKey, 'base64url') },
    async finish({ clock }, jti, { channel }) {
      const encapsulation = channel && decodeBase64(channel.encapsulation, 'base64url');
      if (!encapsulation) {
        const message = 'The service does not offer forward secrecy: it may run version 1.0.0';
        throw new ClientError('ForwardSecrecyUnavailable', message);
      }
      const bytes = await offered.finish(encapsulation, jti);
      const key = await importGcmKey(bytes);
      bytes.fill(0);
      return { key, sealedKey: channel.ticket, clock };
    },
  };
}
