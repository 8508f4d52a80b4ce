/* global self, PUBLIC_KEY */
import { createFetch } from 'sealwire/client';

const api = createFetch({ baseUrl: '/', publicKey: PUBLIC_KEY });

async function answer(request) {
  // A form on any site can post here, and would get the user's cookies.
  if (request.method !== 'GET') return new Response('Only links work here.', { status: 405 });
  return api(request).catch((error) => {
    if (request.mode !== 'navigate') throw error;
    // Firefox would repeat a failed navigation in plaintext.
    return new Response('This could not be loaded. Try again.', { status: 502 });
  });
}

self.addEventListener('install', () => self.skipWaiting());
self.addEventListener('message', (event) => event.waitUntil(self.clients.claim()));
self.addEventListener('fetch', (event) => {
  if (event.request.url.startsWith(`${self.origin}/api/`)) event.respondWith(answer(event.request));
});
