import { MAX_NOTE_LENGTH } from '../limits.ts';
import type { LabRecord } from '../Records.ts';
import { explain, hasWorker, Refused, send } from './api.ts';
import { byId, element, find, onSubmit, refill, say, sizeOf } from './dom.ts';
import { badgeOf, dateOf } from './list.ts';
import { showUploadsOf } from './uploads.ts';

interface Version {
  id: number;
  note: string;
  etag: string;
}

const field = find('#note', HTMLTextAreaElement);
const status = byId('note-status');
/** The version that the text in the field was begun from. */
let base: Version | undefined;

async function fetchRecord(id: number): Promise<LabRecord & Version> {
  const response = await send('GET', `/api/records/${id}`);
  // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment -- The route holds its answer to this type.
  const record: LabRecord = await response.json();
  return { ...record, etag: response.headers.get('etag') ?? '' };
}

/** An update never replaces what the user has typed. If they disagree, the old ETag makes Save say so. */
function showNote(latest: Version): void {
  if (base?.id !== latest.id) say(status, '');
  if (base?.id !== latest.id || field.value === base.note) field.value = latest.note;
  if (field.value === latest.note || base?.note === latest.note) base = latest;
}

function chartOf({ id, test }: LabRecord): HTMLElement {
  const chart = element('img', '');
  chart.alt = `Your ${test} results over the year`;
  chart.src = `/api/records/${id}/chart`;
  return chart;
}

/** Gives what puts the record on the screen. */
export async function loadRecord(id: number): Promise<() => void> {
  const [record, canLink] = await Promise.all([fetchRecord(id), hasWorker]);
  const { test, value, unit, low, high, files } = record;
  const fileRows = files.map((file) => {
    const link = element('a', 'name', file.name);
    if (canLink) link.href = `/api/records/${id}/files/${file.id}`;
    return element('li', '', link, element('small', '', sizeOf(file.bytes)));
  });

  return () => {
    byId('test').textContent = test;
    byId('about').textContent =
      `No. ${id} · ${dateOf(record)} · usual range ${low}–${high} ${unit}`;
    byId('result').replaceChildren(`${value} `, element('small', '', unit), badgeOf(record));
    if (canLink && base?.id !== id) byId('chart').replaceChildren(chartOf(record));
    refill(byId('files'), fileRows);
    showNote(record);
    showUploadsOf(id);
  };
}

export function forgetRecord(): void {
  base = undefined;
  field.value = '';
}

async function save({ id, etag }: Version, note: string): Promise<void> {
  let latest: Version;
  let conflict: string | undefined;
  try {
    const saved = await send('PATCH', `/api/records/${id}`, { note }, { 'if-match': etag });
    latest = { id, note, etag: saved.headers.get('etag') ?? '' };
  } catch (error) {
    if (!(error instanceof Refused && error.status === 412)) throw error;
    latest = await fetchRecord(id);
    conflict = `Not saved: this record was changed elsewhere. Its note is now “${latest.note}”. Save again to replace that with yours.`;
  }
  if (base?.id !== id) return;
  base = latest;
  say(status, conflict ?? 'Saved.', conflict !== undefined);
}

field.maxLength = MAX_NOTE_LENGTH;
field.addEventListener('input', () => say(status, ''));
onSubmit(byId('note-form'), async () => {
  say(status, 'Saving…');
  if (base)
    await save(base, field.value).catch((error: unknown) => say(status, explain(error), true));
});
