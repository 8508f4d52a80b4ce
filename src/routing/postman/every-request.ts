/** Runs in Postman's sandbox, before and after every request. It speaks classic encryption. */
export const EVERY_REQUEST = String.raw`
const secret = pm.variables.get('SECRET_KEY');
// The header marks the routes that encrypt. It is sent only if there is a secret.
const encrypts = Boolean(secret) && pm.request.headers.has('X-Encrypted');

const random = (length) => Buffer.from(crypto.getRandomValues(new Uint8Array(length)));

/** A derivation is slow, so keys are kept by salt: in local variables, which end with the run. */
async function keyFor(salt) {
  const name = 'key-' + salt.toString('hex');
  if (!pm.variables.has(name)) {
    const base = await crypto.subtle.importKey('raw', Buffer.from(secret), 'PBKDF2', false, [
      'deriveBits',
    ]);
    const pbkdf2 = { name: 'PBKDF2', hash: 'SHA-512', salt, iterations: 600000 };
    const bits = await crypto.subtle.deriveBits(pbkdf2, base, 256);
    pm.variables.set(name, Buffer.from(new Uint8Array(bits)).toString('hex'));
  }
  pm.variables.set('lastSalt', salt.toString('hex'));
  const key = Buffer.from(pm.variables.get(name), 'hex');
  return crypto.subtle.importKey('raw', key, 'AES-GCM', false, ['encrypt', 'decrypt']);
}

// An envelope is base64(salt:16, ciphertext, iv:12, tag:16).
async function encrypt(text) {
  const lastSalt = pm.variables.get('lastSalt');
  const [salt, iv] = [lastSalt ? Buffer.from(lastSalt, 'hex') : random(16), random(12)];
  const key = await keyFor(salt);
  const output = await crypto.subtle.encrypt({ name: 'AES-GCM', iv }, key, Buffer.from(text));
  const sealed = Buffer.from(new Uint8Array(output));
  return Buffer.concat([salt, sealed.slice(0, -16), iv, sealed.slice(-16)]).toString('base64');
}

async function decrypt(envelope) {
  const bytes = Buffer.from(envelope, 'base64');
  const key = await keyFor(bytes.slice(0, 16));
  const sealed = Buffer.concat([bytes.slice(16, -28), bytes.slice(-16)]);
  const gcm = { name: 'AES-GCM', iv: bytes.slice(-28, -16) };
  return Buffer.from(new Uint8Array(await crypto.subtle.decrypt(gcm, key, sealed))).toString();
}

async function prepareRequest() {
  // Where no credentials are configured, development still wants to see the headers.
  for (const name of ['API_KEY', 'INTERNAL_TOKEN'])
    if (!pm.variables.get(name)) pm.variables.set(name, 'not-set');
  if (!secret) pm.request.headers.remove('X-Encrypted');

  const hasOtherType = !/json/.test(pm.request.headers.get('Content-Type') ?? 'json');
  if (encrypts && (hasOtherType || ['formdata', 'file'].includes(pm.request.body?.mode))) {
    console.warn(pm.info.requestName + ' is skipped: classic encryption carries only JSON');
    return pm.execution.skipRequest();
  }
  const text = pm.request.body?.raw;
  if (!encrypts || !text) return;
  // Emptied first: Postman sends the request even if this script fails.
  pm.request.body.update('');
  pm.request.body.update(await encrypt(pm.variables.replaceIn(text)));
  pm.request.headers.upsert({ key: 'Content-Type', value: 'text/plain' });
}

// Awaited outside pm.test, where an async failure can count as a pass.
async function openAnswer() {
  const wire = pm.response.text();
  const isEncrypted = pm.response.headers.get('X-Encrypted') === 'true';
  const answer = isEncrypted ? await decrypt(wire).catch(() => '') : wire;
  pm.variables.set('answer', answer);

  pm.test('The answer has a request id', () => {
    pm.expect(pm.response.headers.get('x-request-id')).to.match(/^[\w.-]{1,128}$/);
  });
  if (isEncrypted || (encrypts && wire)) {
    pm.test('The answer is encrypted, and SECRET_KEY opens it', () => {
      pm.expect(isEncrypted, 'encrypted').to.be.true;
      pm.expect(answer !== '', 'opened').to.be.true;
    });
    pm.visualizer.set('<pre>{{answer}}</pre>', { answer });
  }
}

await (pm.info.eventName === 'prerequest' ? prepareRequest() : openAnswer());
`;
