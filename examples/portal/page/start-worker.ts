export async function startWorker(): Promise<void> {
  const workers = navigator.serviceWorker;
  const registration = await workers.register('/worker.js');
  const tookOver = new Promise((resolve) => (workers.oncontrollerchange = resolve));
  // A message makes the worker take over a first visit, or a forced reload.
  (await workers.ready).active?.postMessage('');
  // Firefox stops a worker after 30 s without an event, even in the middle of a download.
  setInterval(() => registration.active?.postMessage(''), 10_000);
  if (!workers.controller) await tookOver;
}
