// node call.mjs <options as JSON> <path>: prints the decrypted answer.
import { createFetch } from 'sealwire/client';

const [options, path] = process.argv.slice(2);
const response = await createFetch(JSON.parse(options))(path);
console.log(await response.text());
