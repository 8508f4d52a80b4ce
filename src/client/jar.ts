import { createStore, get, update } from 'idb-keyval';
import { randomBytes } from '../crypto/bytes.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { base64url } from '../tunnel/heads.ts';

const jarKeys = new Map<string, Promise<string>>();

async function loadJarKey(root: string): Promise<string> {
  const fresh = base64url(randomBytes(KEY_BYTES));
  try {
    const store = createStore('sealwire', 'jar-keys');
    // Read first, since a full disk refuses only writes.
    const found = await get<string>(root, store);
    if (found) return found;
    // In one transaction, so that two tabs that open together agree.
    await update<string>(root, (kept) => kept ?? fresh, store);
    return (await get<string>(root, store)) ?? fresh;
  } catch {
    // The browser denies storage, so the cookies last as long as the page.
    return fresh;
  }
}

/** The key under which the service at `root` wraps this origin's cookies. */
export function jarKeyFor(root: string): Promise<string> {
  const key = jarKeys.get(root) ?? loadJarKey(root);
  jarKeys.set(root, key);
  return key;
}
