import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { z } from 'sealwire';

export const labRecord = z.object({
  id: z.int(),
  test: z.string(),
  date: z.iso.date(),
  value: z.number(),
  unit: z.string(),
  low: z.number(),
  high: z.number(),
  note: z.string(),
  files: z.array(z.object({ id: z.uuid(), name: z.string(), bytes: z.int() })),
});
export const recordPage = z.object({ records: z.array(labRecord), page: z.int(), pages: z.int() });

// The page imports only these types, so its bundle holds nothing of the service.
export type LabRecord = z.output<typeof labRecord>;
export type RecordPage = z.output<typeof recordPage>;
export type StoredRecord = LabRecord & { version: number };

const TESTS = [
  { test: 'Haemoglobin', unit: 'g/L', low: 120, high: 160 },
  { test: 'Vitamin D', unit: 'nmol/L', low: 50, high: 125 },
  { test: 'Fasting glucose', unit: 'mg/dL', low: 70, high: 100 },
  { test: 'Ferritin', unit: 'µg/L', low: 60, high: 200 },
];
const ROUNDS = 6;

/** Newest first. The numbers are invented, and mean nothing. */
function madeUpRecords(): StoredRecord[] {
  const rounds = Array.from({ length: ROUNDS }, (_, round) =>
    TESTS.map((kind, position) => {
      const index = round * TESTS.length + position;
      const share = 0.5 + 0.62 * Math.sin(index * 1.9 + 0.4);
      return {
        ...kind,
        id: 1001 + index,
        date: new Date(Date.UTC(2025, 0, 6 + index * 14)).toISOString().slice(0, 10),
        value: Math.round(kind.low + share * (kind.high - kind.low)),
        note: '',
        files: [],
        version: 1,
      };
    }),
  );
  return rounds.flat().reverse();
}

/** Stands in for a database. Records are in memory, and their files in a temporary folder. */
export class Records {
  readonly all = madeUpRecords();
  readonly folder = mkdtempSync(join(tmpdir(), 'portal-'));
  readonly #onChange: (id: number) => void;

  constructor(onChange: (id: number) => void) {
    this.#onChange = onChange;
  }

  change(record: StoredRecord, changes: Partial<LabRecord>): void {
    Object.assign(record, changes, { version: record.version + 1 });
    this.#onChange(record.id);
  }

  close(): Promise<void> {
    return rm(this.folder, { recursive: true, force: true });
  }
}
