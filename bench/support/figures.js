// The rows of wiki/performance.md, by part. A part gives a number, or a list, under each row's key.
import { heading, row, shown } from './report.js';

const atLeast = (limit) => ({ aim: `≥ ${limit}`, holds: (value) => value >= limit });
const atMost = (limit) => ({ aim: `≤ ${limit}`, holds: (value) => value <= limit });

export const FIGURES = {
  http: {
    get: ['sealed ÷ plaintext Fastify: a small GET', atLeast(1)],
    post: ['sealed ÷ plaintext Fastify: a 1 KB POST', atLeast(1)],
    large: ['sealed ÷ plaintext Fastify: a 100 KB answer', atLeast(1)],
    express: ['sealed ÷ plaintext Express, on those three'],
    token: ['with a JWT ÷ without', atLeast(0.85)],
  },
  client: {
    cpu: ["the client's CPU ÷ plain `fetch`: GET, POST", atMost(1.5)],
    first: ['a first call on a new session, in warm calls', atMost(6)],
    size: ['the client in a page, gzipped, kB', atMost(30)],
  },
  transfers: {
    rate: ['2 GiB, sealed ÷ plain: up, down', atLeast(0.7)],
    client: ["the client's peak MB: at 512 MiB, at 2 GiB"],
    server: ["the service's peak MB: at 512 MiB, at 2 GiB"],
  },
  ways: {
    cpu: ['added CPU µs: App, `encryption()`, `sealedServer`, gateway'],
    latency: ['added median ms, for those four', atMost(1)],
    gateway: ["the gateway's rate ÷ nginx as a plain proxy"],
    sockets: ['kB for each open WebSocket: App, `sealedServer`, gateway', atMost(50)],
  },
  hellos: { kept: ['throughput kept in a flood of hellos', atLeast(0.6)] },
  soak: { growth: ['memory late in a soak ÷ earlier', atMost(1.1)] },
  overload: {
    served: ['served at three times capacity ÷ capacity', atLeast(0.8)],
    p99: ['the p99 of those calls in the worst round, ms', atMost(1000)],
  },
  rollout: { calls: ['calls through rolling restarts, none lost or run twice'] },
  limits: { growth: ['CPU for the worst input at ten times its size ÷ usual', atMost(30)] },
};

export function printFigures(results) {
  heading('figure', 'measured', 'aim');
  for (const [part, figures] of Object.entries(results)) {
    for (const [key, [title, { aim = '', holds } = {}]] of Object.entries(FIGURES[part])) {
      const values = [figures[key]].flat();
      const isMissed = holds && !values.every(holds);
      row(title, values.map(shown).join(', '), isMissed ? `${aim}, missed` : aim);
    }
  }
}
