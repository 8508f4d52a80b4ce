import { Server } from 'socket.io';

/** Greets each caller by its credential, and gives back what it is asked to echo. */
export function attachChat(server) {
  return new Server(server).on('connection', (socket) => {
    socket.emit('greeting', `Welcome, ${socket.handshake.auth.token}`);
    socket.on('echo', (text, bytes, reply) => reply(text, bytes));
  });
}

/** Runs in Node and in a page, so it uses only its arguments. */
export async function chat({ io, WebSocket }, api, url) {
  class Sealed extends WebSocket {
    createSocket(address, protocols) {
      return new api.WebSocket(address, protocols);
    }
  }
  const socket = io(url, { transports: [Sealed], auth: { token: 'secret-token' } });
  const greeting = await new Promise((resolve, reject) =>
    socket.on('greeting', resolve).on('connect_error', reject),
  );
  const echo = await new Promise((resolve) =>
    socket.emit('echo', 'secret-message', Uint8Array.of(0, 255), (text, bytes) =>
      resolve([text, ...new Uint8Array(bytes)]),
    ),
  );
  socket.close();
  return [greeting, ...echo];
}

export const CHAT = ['Welcome, secret-token', 'secret-message', 0, 255];
export const CHAT_SECRETS = ['secret-token', 'secret-message', '/socket.io'];
