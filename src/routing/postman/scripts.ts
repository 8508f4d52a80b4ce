// The scripts that check each route's answer in Postman.
import type { z } from 'zod';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { ERROR_EVENT, isBodilessStatus, JWKS_PATH } from '../../lib/http.ts';
import { correctForHttp, dropPatterns, patternsOf, standalone } from '../openapi/json-schema.ts';
import { statusesOf, type Route } from '../route.ts';

/** A script, as a collection holds it. */
export function script(listen: 'prerequest' | 'test', source: string): object {
  return { listen, script: { type: 'text/javascript', exec: source.trim().split(/\r?\n/) } };
}

/** Text as a string literal in a script. */
export const literal = (text: string): string => JSON.stringify(text);

const check = (title: string, expression: string): string =>
  `pm.test(${literal(title)}, () => {\n  ${expression};\n});`;

const indented = (code: string): string => code.replace(/^/gm, '  ');

/** Postman validates with Ajv 6: draft 7, no format that it does not know, and no Unicode patterns. */
function forPostman(schema: z.ZodType): string {
  const converted = standalone(schema, 'output', {
    target: 'draft-7',
    override(part, json) {
      // Without its format, a string keeps the pattern that says the same.
      delete json.format;
      correctForHttp(part, json);
      if (patternsOf(part).some(({ flags }) => /[uv]/.test(flags))) dropPatterns(json);
    },
  });
  return JSON.stringify(converted ?? {});
}

function fits(title: string, schema: z.ZodType): string {
  return check(
    title,
    `pm.expect(JSON.parse(pm.variables.get('answer'))).to.have.jsonSchema(${forPostman(schema)})`,
  );
}

function eventsFit(schema: z.ZodType): string {
  const statements = [
    String.raw`const lines = pm.variables.get('answer').split('\n')`,
    `pm.expect(lines).not.to.include('event: ${ERROR_EVENT}')`,
    "const events = lines.filter((line) => line.startsWith('data: ')).map((line) => JSON.parse(line.slice(6)))",
    `for (const event of events) pm.expect(event).to.have.jsonSchema(${forPostman(schema)})`,
  ];
  return check('Each event fits the declared schema', statements.join(';\n  '));
}

function bodyCheck(route: Route, errorFormat: ErrorFormat): string {
  const { response, events, contentType } = route;
  if (events) return eventsFit(events);
  if (response) return fits('The body fits the declared schema', response);
  if (statusesOf(route)[0] >= 400) return fits('The body is an error', errorFormat.schema);
  if (!contentType) return check('There is no body', 'pm.expect(pm.response.text()).to.be.empty');
  return check(
    `The body is ${contentType}`,
    `pm.expect(pm.response.headers.get('Content-Type')).to.include(${literal(contentType)})`,
  );
}

/** The test script of one route. `EVERY_REQUEST` has left the plaintext in `answer`. */
export function assertions(route: Route, errorFormat: ErrorFormat): string {
  const statuses = statusesOf(route);
  const empty = statuses.filter((status) => isBodilessStatus(status));
  const body = bodyCheck(route, errorFormat);
  const checks = [
    check(
      `The status is ${statuses.join(' or ')}`,
      `pm.expect(pm.response.code).to.be.oneOf([${statuses.join(', ')}])`,
    ),
    empty.length > 0 && (route.response ?? route.events ?? route.contentType)
      ? `if (![${empty.join(', ')}].includes(pm.response.code)) {\n${indented(body)}\n}`
      : body,
  ].join('\n');
  if (route.path !== JWKS_PATH) return checks;
  return [
    'if (pm.response.code === 404) {',
    "  pm.test.skip('There are no keys to check: the tunnel is off');",
    '} else {',
    indented(checks),
    '}',
  ].join('\n');
}
