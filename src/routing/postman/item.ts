// One route's request in the collection.
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { isEventStream } from '../../lib/http.ts';
import { takesFiles } from '../../lib/schemas.ts';
import { INTERNAL_HEADER } from '../../middleware/authentication.ts';
import { errorsOf } from '../openapi/route-errors.ts';
import { describeRoute } from '../openapi/notes.ts';
import type { GuardCredential } from '../openapi/SecuritySchemes.ts';
import { nameOf, type Route } from '../route.ts';
import { MAX_SAMPLE_LENGTH, sampleOf, sampleType } from './samples.ts';
import { assertions, literal, script } from './scripts.ts';
import { asOneText, asText, fieldPairs, leavesOf, url, type Pair } from './url.ts';

/** Postman and newman wait for the end of an answer, and an event stream may have none. */
export const STREAMS_VARIABLE = 'OPEN_STREAMS';

const STREAM_NOTE = `A stream may never end, so this request is skipped unless \`${STREAMS_VARIABLE}\` is \`true\`.`;

const SKIP_STREAM = `if (String(pm.variables.get('${STREAMS_VARIABLE}')) !== 'true') {
  console.info(pm.info.requestName + ' is skipped: set ${STREAMS_VARIABLE} to true to open it');
  pm.execution.skipRequest();
}`;

export function answersWithEvents({ events, contentType }: Route): boolean {
  return events !== undefined || isEventStream(contentType);
}

/** How a request carries the credential of a guard, whose value comes from a variable. */
interface SentCredential extends Pair {
  place: 'header' | 'query';
  variable: string;
}

/** The variable's ending keeps it apart from the collection's own, such as `SECRET_KEY`. */
export function sentCredential({ name, scheme }: GuardCredential): SentCredential {
  const ending = scheme.type === 'apiKey' ? scheme.in : 'credential';
  const variable = `${name}_${ending}`.toUpperCase().replace(/\W/g, '_');
  const value = `{{${variable}}}`;

  if (scheme.type !== 'apiKey') {
    const word = scheme.type === 'http' ? scheme.scheme : 'bearer';
    const prefix = word.charAt(0).toUpperCase() + word.slice(1);
    return { variable, place: 'header', key: 'Authorization', value: `${prefix} ${value}` };
  }
  if (scheme.in === 'cookie')
    return { variable, place: 'header', key: 'Cookie', value: `${scheme.name}=${value}` };
  return { variable, place: scheme.in, key: scheme.name, value };
}

/** A guard that lets a request without a credential pass may still refuse an empty one. */
function leaveOutIfUnset({ variable, place, value }: SentCredential): string {
  const list = place === 'query' ? 'pm.request.url.query' : 'pm.request.headers';
  return `if (!pm.variables.get(${literal(variable)})) ${list}.remove(({ value }) => value === ${literal(value)});`;
}

interface RequestBody {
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

function bodyOf(route: Route): RequestBody {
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

function description(route: Route, errorFormat: ErrorFormat): string {
  const errors = new Set(
    errorsOf(route, errorFormat).map(({ status, name }) => `${status} \`${name}\``),
  );
  const paragraphs = [
    route.deprecated && '**Deprecated.**',
    route.summary,
    describeRoute(route),
    answersWithEvents(route) && STREAM_NOTE,
    errors.size > 0 && `Errors: ${[...errors].join(', ')}.`,
  ];
  return paragraphs.filter(Boolean).join('\n\n');
}

/** A route's example as a request, with the checks that follow from its declaration. */
export function item(
  route: Route,
  credentials: SentCredential[],
  errorFormat: ErrorFormat,
): object {
  const { method, auth, plain } = route;
  const sentIn = (wanted: SentCredential['place']): { key: string; value: string }[] =>
    credentials.filter(({ place }) => place === wanted).map(({ key, value }) => ({ key, value }));
  const { contentType, body } = bodyOf(route);
  const before = credentials.map(leaveOutIfUnset);
  if (answersWithEvents(route)) before.push(SKIP_STREAM);

  return {
    name: nameOf(route),
    request: {
      method: method.toUpperCase(),
      description: description(route, errorFormat),
      url: url(route, sentIn('query')),
      header: [
        ...fieldPairs({
          ...(auth && { Authorization: 'Bearer {{API_KEY}}' }),
          ...(auth === 'internal' && { [INTERNAL_HEADER]: '{{INTERNAL_TOKEN}}' }),
          ...(!plain && { 'X-Encrypted': 'true' }),
          'Content-Type': contentType,
        }),
        ...sentIn('header'),
        ...Object.entries(sampleOf(route, 'headers') ?? {}).flatMap(([key, value]) =>
          value === undefined || value === null ? [] : { key, value: asOneText(value) },
        ),
      ],
      body,
    },
    event: [
      ...(before.length > 0 ? [script('prerequest', before.join('\n'))] : []),
      script('test', assertions(route, errorFormat)),
    ],
  };
}
