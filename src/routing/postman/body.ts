import { takesFiles } from '../../lib/schemas.ts';
import type { Route } from '../route.ts';
import { MAX_SAMPLE_LENGTH, sampleOf, sampleType } from './samples.ts';
import { asText, leavesOf } from './url.ts';

export interface RequestBody {
  /** Absent for a form, where Postman sets it together with the boundary. */
  contentType?: string;
  body?: object;
}

/**
 * A collection cannot hold a file, and a path would work on one machine only. So a file is sent as
 * text that has a file name.
 */
function formPart([key, value]: [string, unknown]): object {
  if (!(value instanceof File)) return { key, type: 'text', value: asText(value) };
  const filler = 'x'.repeat(Math.min(value.size, MAX_SAMPLE_LENGTH));
  return { key, type: 'text', value: filler, fileName: value.name, contentType: value.type };
}

export function bodyOf(route: Route): RequestBody {
  if (route.upload) {
    const [accepted] = [route.upload.contentType].flat();
    return { contentType: sampleType(accepted), body: { mode: 'raw', raw: 'text' } };
  }
  const sample = sampleOf(route, 'body');
  if (sample === undefined) return {};
  if (takesFiles(route.body))
    return { body: { mode: 'formdata', formdata: leavesOf(sample).map(formPart) } };
  const raw = JSON.stringify(sample, null, 2);
  return {
    contentType: 'application/json',
    body: { mode: 'raw', raw, options: { raw: { language: 'json' } } },
  };
}
