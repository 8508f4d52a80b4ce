import { isDeepStrictEqual } from 'node:util';
import { INTERNAL_HEADER } from '../../middleware/authentication.ts';
import { isGuard, stepsOf, type SecurityScheme } from '../guard.ts';
import type { Route } from '../route.ts';
import { claimName, componentName } from './names.ts';

/** A credential that one of a route's guards reads. */
export interface GuardCredential {
  name: string;
  scheme: SecurityScheme;
  optional: boolean;
}

type Requirement = Record<string, readonly string[]>;

const BEARER: SecurityScheme = {
  type: 'http',
  scheme: 'bearer',
  description: 'An API key or a JWT',
};
const INTERNAL: SecurityScheme = { type: 'apiKey', in: 'header', name: INTERNAL_HEADER };

function wantedName(scheme: SecurityScheme): string {
  if (scheme.type === 'apiKey') return scheme.name;
  return scheme.type === 'http' ? scheme.scheme.toLowerCase() : scheme.type;
}

/** Two guards that only describe it differently read the same credential. */
const isSameCredential = (one: SecurityScheme, other: SecurityScheme): boolean =>
  isDeepStrictEqual({ ...one, description: '' }, { ...other, description: '' });

/** The credentials that an API's routes ask for, each under one name. */
export class SecuritySchemes {
  readonly components: Record<string, SecurityScheme> = {};
  readonly #guardSchemes = new Map<string, SecurityScheme>();

  constructor(routes: readonly Route[]) {
    if (routes.some(({ auth }) => auth)) this.components.bearer = BEARER;
    if (routes.some(({ auth }) => auth === 'internal')) this.components.internal = INTERNAL;
  }

  guardCredentials(route: Route): GuardCredential[] {
    const credentials = new Map<string, GuardCredential>();
    for (const { security, optional = false } of stepsOf(route.use).filter(isGuard)) {
      if (!security) continue;
      const name = this.#nameOf(security);
      const isNeededAlready = credentials.get(name)?.optional === false;
      credentials.set(name, { name, scheme: security, optional: optional && !isNeededAlready });
    }
    return [...credentials.values()];
  }

  /** The sets of credentials that let a request in. Any one of them will do. */
  requirements(route: Route): Requirement[] | undefined {
    const credentials = this.guardCredentials(route);
    if (!route.auth && credentials.length === 0) return undefined;

    let sets: Requirement[] = [
      {
        ...(route.auth && { bearer: route.scopes ?? [] }),
        ...(route.auth === 'internal' && { internal: [] }),
      },
    ];
    for (const { name, optional } of credentials) {
      const withIt = sets.map((set) => ({ ...set, [name]: [] }));
      sets = optional ? [...withIt, ...sets] : withIt;
    }
    return sets;
  }

  #nameOf(scheme: SecurityScheme): string {
    const [known] =
      [...this.#guardSchemes].find(([, each]) => isSameCredential(each, scheme)) ?? [];
    if (known) return known;
    const taken = new Set(Object.keys(this.components));
    const name = claimName(componentName(wantedName(scheme)), taken);
    this.#guardSchemes.set(name, scheme);
    this.components[name] = scheme;
    return name;
  }
}
