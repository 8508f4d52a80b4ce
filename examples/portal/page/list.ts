import type { LabRecord, RecordPage } from '../Records.ts';
import { hasWorker, send } from './api.ts';
import { byId, element, find, refill } from './dom.ts';

export const dateOf = ({ date }: LabRecord): string =>
  new Date(date).toLocaleDateString('en', { dateStyle: 'medium', timeZone: 'UTC' });

export function badgeOf({ value, low, high }: LabRecord): HTMLElement {
  if (value >= low && value <= high) return element('span', 'badge', 'In range');
  return element('span', 'badge outside', value < low ? 'Low' : 'High');
}

function rowOf(record: LabRecord): HTMLElement {
  const { id, test, value, unit, note } = record;
  const about = [`No. ${id}`, dateOf(record), note].filter(Boolean).join(' · ');
  const link = element(
    'a',
    'row',
    element('span', 'name', element('strong', '', test), element('small', '', about)),
    element('span', 'value', `${value} `, element('small', '', unit)),
    badgeOf(record),
  );
  // After the #, which a browser never sends.
  link.href = `#/records/${id}`;
  return element('li', '', link);
}

function pointTo(id: string, page: number, isThere: boolean): void {
  const link = find(`#${id}`, HTMLAnchorElement);
  link.href = `#/pages/${page}`;
  link.ariaDisabled = String(!isThere);
}

/** Gives what puts the page on the screen. */
export async function loadList(wanted: number): Promise<() => void> {
  const response = await send('GET', `/api/records?page=${wanted}`);
  // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment -- The route holds its answer to this type.
  const { records, page, pages }: RecordPage = await response.json();
  // A plain link. With the `download` attribute, Chromium would go around the worker.
  if (await hasWorker) find('#export', HTMLAnchorElement).href = '/api/export';
  return () => {
    refill(byId('records'), records.map(rowOf));
    byId('position').textContent = `Page ${page} of ${pages}`;
    pointTo('newer', Math.max(page - 1, 1), page > 1);
    pointTo('older', Math.min(page + 1, pages), page < pages);
    pointTo('back', page, true);
  };
}
