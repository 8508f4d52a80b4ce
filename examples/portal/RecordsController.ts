import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { BaseController, guard, route, z, type Guard, type Route } from 'sealwire';
import { chartOf, csvOf } from './formats.ts';
import { MAX_FILE_BYTES, MAX_FILES, MAX_NOTE_LENGTH } from './limits.ts';
import { labRecord, recordPage, type Records, type StoredRecord } from './Records.ts';

const PAGE_SIZE = 6;

const etagOf = ({ version }: StoredRecord): string => `"v${version}"`;

/** Nothing here knows of encryption: these handlers would serve plain calls as they are. */
export class RecordsController extends BaseController {
  readonly routes: Route[];

  constructor(records: Records, signedIn: Guard) {
    super();
    const withRecord = guard({
      use: [signedIn],
      errors: { NoSuchRecord: [404, 'There is no such record'] },
      handler({ req, errors }) {
        const record = records.all.find(({ id }) => String(id) === req.params.id);
        if (!record) throw errors.NoSuchRecord();
        return { record };
      },
    });

    this.routes = [
      route({
        method: 'get',
        path: '/api/records',
        summary: 'Lists the records, a page at a time',
        use: [signedIn],
        query: z.object({ page: z.coerce.number().int().min(1).default(1) }),
        response: recordPage,
        handler({ query }) {
          const pages = Math.ceil(records.all.length / PAGE_SIZE);
          const page = Math.min(query.page, pages);
          const shown = records.all.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE);
          return { records: shown, page, pages };
        },
      }),
      route({
        method: 'get',
        path: '/api/export',
        summary: 'Exports all records',
        use: [signedIn],
        contentType: 'text/csv',
        handler: ({ res }) => res.attachment('lab-results.csv').send(csvOf(records.all)),
      }),
      route({
        method: 'get',
        path: '/api/records/:id',
        summary: 'Gives a record, with its ETag',
        use: [withRecord],
        response: labRecord,
        handler({ record, res }) {
          res.set('ETag', etagOf(record));
          return record;
        },
      }),
      route({
        method: 'patch',
        path: '/api/records/:id',
        summary: 'Changes the note, unless the record has changed since it was read',
        use: [withRecord],
        headers: z.object({ 'if-match': z.string() }),
        body: z.object({ note: z.string().max(MAX_NOTE_LENGTH) }),
        errors: { ChangedMeanwhile: [412, 'The record has changed since it was read'] },
        handler({ record, headers, body, res, errors }) {
          if (headers['if-match'] !== etagOf(record)) throw errors.ChangedMeanwhile();
          records.change(record, body);
          res.set('ETag', etagOf(record));
        },
      }),
      route({
        method: 'get',
        path: '/api/records/:id/chart',
        summary: 'Draws the results of the same test',
        use: [withRecord],
        contentType: 'image/svg+xml',
        handler({ record, res }) {
          const series = records.all.filter(({ test }) => test === record.test).reverse();
          return res.type('svg').send(chartOf(record, series));
        },
      }),
      route({
        method: 'post',
        path: '/api/records/:id/files',
        summary: 'Attaches a file',
        use: [withRecord],
        query: z.object({ name: z.string().min(1).max(255) }),
        upload: { contentType: '*/*', limit: MAX_FILE_BYTES },
        errors: { TooManyFiles: [409, `A record holds at most ${MAX_FILES} files`] },
        async handler({ record, query, upload, errors }) {
          const id = randomUUID();
          const path = join(records.folder, id);
          try {
            const file = createWriteStream(path);
            await pipeline(upload, file);
            if (record.files.length >= MAX_FILES) throw errors.TooManyFiles();
            const added = { id, name: query.name, bytes: file.bytesWritten };
            records.change(record, { files: [...record.files, added] });
          } catch (error) {
            await rm(path, { force: true });
            throw error;
          }
        },
      }),
      route({
        method: 'get',
        path: '/api/records/:id/files/:fileId',
        summary: 'Downloads a file',
        use: [withRecord],
        contentType: 'application/octet-stream',
        errors: { NoSuchFile: [404, 'There is no such file'] },
        async handler({ record, req, res, errors }) {
          const file = record.files.find(({ id }) => id === req.params.fileId);
          if (!file) throw errors.NoSuchFile();
          res.attachment(file.name).type('bin').set('Content-Length', String(file.bytes));
          await pipeline(createReadStream(join(records.folder, file.id)), res);
          return res;
        },
      }),
    ];
  }
}
