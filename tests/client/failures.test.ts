import { expect, test } from '@jest/globals';
import { errorName } from '../../src/client/failures.ts';

test.each([
  ['{"status":400,"name":"UnknownKey"}', 'UnknownKey'],
  ['{ "message": "a", "name": "Replayed",\n"status": 409 }', 'Replayed'],
  ['{"status":400,"fields":{"name":"Replayed"}}', undefined],
  ['{"name":"Replayed"}', undefined],
  ['{"status":400,"name":"Unknown Key"}', undefined],
  ['{"status":400,"name":"UnknownKey"', undefined],
  ['null', undefined],
  [undefined, undefined],
])('the name of the error in %s is %s', (text, name) => {
  expect(errorName(text)).toBe(name);
});

test('a long text is not parsed', () => {
  expect(errorName(`{"status":400,"name":"UnknownKey"}${' '.repeat(20_000)}`)).toBeUndefined();
});
