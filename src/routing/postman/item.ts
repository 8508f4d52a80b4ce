import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { INTERNAL_HEADER } from '../../middleware/authentication.ts';
import { errorsOf } from '../openapi/route-errors.ts';
import { describeRoute } from '../openapi/route-notes.ts';
import { nameOf, type Route } from '../route.ts';
import { assertions } from './assertions.ts';
import { bodyOf } from './body.ts';
import { leaveOutIfUnset, type SentCredential } from './credentials.ts';
import { answersWithEvents, SKIP_STREAM, STREAM_NOTE } from './event-streams.ts';
import { sampleOf } from './samples.ts';
import { script } from './script.ts';
import { asOneText, fieldPairs, url } from './url.ts';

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
