// Files go up one after another, each with its progress.
import { createFetch } from 'sealwire/client';
import { MAX_FILE_BYTES, MAX_FILE_MB, MAX_FILES } from '../limits.ts';
import { checked, explain, Refused, service } from './api.ts';
import { byId, element, find, say } from './dom.ts';

const picker = find('#file', HTMLInputElement);
const list = byId('uploads');
let recordId = 0;
let queue = Promise.resolve();
let session = new AbortController();
let onProgress: ((event: ProgressEvent) => void) | undefined;

/** `fetch` tells nothing of an upload's progress, so the sealed bytes go by XMLHttpRequest. */
const fetchWithProgress: typeof fetch = (url, { method = 'GET', headers, body, signal } = {}) =>
  new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    if (url instanceof Request || body instanceof ReadableStream) throw new TypeError('Not sent');
    const request = new XMLHttpRequest();
    request.open(method, url);
    request.responseType = 'blob';
    for (const [name, value] of new Headers(headers)) request.setRequestHeader(name, value);
    request.upload.onprogress = (event) => onProgress?.(event);
    request.onerror = request.onabort = () => reject(new TypeError('The request failed'));
    request.onload = () => {
      const answer: unknown = request.response;
      const type = { 'content-type': request.getResponseHeader('content-type') ?? '' };
      resolve(
        new Response(answer instanceof Blob ? answer : null, {
          status: request.status,
          headers: type,
        }),
      );
    };
    signal?.addEventListener('abort', () => request.abort());
    request.send(body);
  });

const api = createFetch({ ...service, fetch: fetchWithProgress });

async function upload(
  id: number,
  file: File,
  bar: HTMLProgressElement,
  signal: AbortSignal,
): Promise<void> {
  // The handshake goes the same way, and is no part of the file.
  onProgress = ({ loaded, total }) => {
    if (total >= file.size) bar.value = loaded / total;
  };
  const query = new URLSearchParams({ name: file.name });
  const headers = { 'content-type': 'application/octet-stream' };
  checked(
    await api(`/api/records/${id}/files?${query}`, { method: 'POST', headers, body: file, signal }),
  );
}

function enqueue(id: number, file: File): void {
  const cancelled = new AbortController();
  const signal = AbortSignal.any([cancelled.signal, session.signal]);
  const bar = element('progress', '');
  const status = element('small', '');
  const button = element('button', 'quiet', 'Cancel');
  const row = element('li', '', element('span', 'name', file.name), bar, button, status);
  row.dataset.record = String(id);
  bar.value = 0;
  bar.ariaLabel = `Upload of ${file.name}`;
  status.role = 'status';
  list.append(row);

  function remove(): void {
    if (row.contains(document.activeElement)) picker.focus();
    row.remove();
  }
  function fail(error: unknown): void {
    bar.remove();
    say(status, explain(error), true);
    button.textContent = 'Dismiss';
    if (error instanceof Refused && [409, 413].includes(error.status)) return;
    const again = element('button', 'quiet', 'Try again');
    again.onclick = () => {
      remove();
      enqueue(id, file);
    };
    button.before(again);
  }
  signal.addEventListener('abort', remove);
  button.onclick = () => cancelled.abort();

  if (file.size > MAX_FILE_BYTES) fail(new Refused(413));
  else queue = queue.then(() => upload(id, file, bar, signal)).then(remove, fail);
}

export function showUploadsOf(id: number): void {
  recordId = id;
  for (const row of list.querySelectorAll('li')) row.hidden = row.dataset.record !== String(id);
}

export function cancelUploads(): void {
  session.abort();
  session = new AbortController();
}

byId('limit').textContent = `Up to ${MAX_FILES} files, of ${MAX_FILE_MB} MB each`;
picker.addEventListener('change', () => {
  for (const file of picker.files ?? []) enqueue(recordId, file);
  picker.value = '';
});
