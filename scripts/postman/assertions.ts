import { z } from 'zod';
import { statusesOf, type Route } from '../../src/routing/route.ts';
import { errorSchema } from '../../src/routing/openapi/error-responses.ts';
import { JWKS_PATH } from '../../src/exchange/protocol.ts';

const check = (title: string, expression: string): string =>
  `pm.test(${JSON.stringify(title)}, () => {\n  ${expression};\n});`;

/** Postman validates with Ajv 6: draft 7, and no format that it does not know. */
function fits(title: string, schema: z.ZodType): string {
  const converted = z.toJSONSchema(schema, {
    target: 'draft-7',
    unrepresentable: 'any',
    override: ({ jsonSchema }) => delete jsonSchema.format,
  });
  const text = JSON.stringify({ ...converted, $schema: undefined });
  return check(
    title,
    `pm.expect(JSON.parse(pm.variables.get('answer'))).to.have.jsonSchema(${text})`,
  );
}

function bodyCheck(route: Route): string {
  const { response, contentType } = route;
  if (response) return fits('The body fits the declared schema', response);
  if (statusesOf(route)[0] >= 400) return fits('The body is an error', errorSchema);
  if (!contentType) return check('There is no body', 'pm.expect(pm.response.text()).to.be.empty');
  return check(
    `The body is ${contentType}`,
    `pm.expect(pm.response.headers.get('Content-Type')).to.include('${contentType}')`,
  );
}

/** The test script of one route. `every-request.js` has left the plaintext in `answer`. */
export function assertions(route: Route): string {
  const statuses = statusesOf(route);
  const checks = [
    check(
      `The status is ${statuses.join(' or ')}`,
      `pm.expect(pm.response.code).to.be.oneOf([${statuses.join(', ')}])`,
    ),
    bodyCheck(route),
  ].join('\n');
  if (route.path !== JWKS_PATH) return checks;
  return [
    'if (pm.response.code === 404) {',
    "  pm.test.skip('There are no keys to check: the sealed exchange is off');",
    '} else {',
    checks.replace(/^/gm, '  '),
    '}',
  ].join('\n');
}
