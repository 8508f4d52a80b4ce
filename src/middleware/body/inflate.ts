import { promisify } from 'node:util';
import zlib from 'node:zlib';
import { StatusCodes } from 'http-status-codes';
import { ApiError, statusError } from '../../abstractions/errors.ts';
import { errorCode } from '../../lib/error-code.ts';
import { tooLarge } from './read.ts';

const INFLATERS = new Map([
  ['gzip', promisify(zlib.gunzip)],
  ['x-gzip', promisify(zlib.gunzip)],
  ['deflate', promisify(zlib.inflate)],
  ['br', promisify(zlib.brotliDecompress)],
]);

export async function inflate(body: Buffer, encoding: string, limit: number): Promise<Buffer> {
  const inflater = INFLATERS.get(encoding);
  if (!inflater)
    throw statusError(
      StatusCodes.UNSUPPORTED_MEDIA_TYPE,
      'Content-Encoding must be gzip, deflate or br',
      { headers: { 'Accept-Encoding': 'gzip, deflate, br' } },
    );
  try {
    return await inflater(body, { maxOutputLength: limit });
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit);
    throw new ApiError(StatusCodes.BAD_REQUEST, 'InvalidBody', `The body is not valid ${encoding}`);
  }
}
